import { h } from "../lib/dom.js";
import { bytes, count } from "../lib/format.js";
import { tableColumns } from "../service/request.js";

/** @typedef {import("../service/ndjson.js").Item} Item */
/** @typedef {{element: HTMLElement, body: HTMLElement, rowOf: (item: Item, number: number) => HTMLElement}} Listing */

const LONGEST_UNBROKEN = 28;

/** @param {string} text */
const tag = (text) => h("span", { class: "tag" }, text);

/** @returns {Listing} */
function itemList() {
  const element = h("ol", { class: "items", tabindex: 0, "aria-label": "Items" });
  return {
    element,
    body: element,
    rowOf: ({ text, isCut, bytes: size }, number) =>
      h("li", { "data-number": count(number) }, h("pre", {}, text), isCut && tag(`shortened from ${bytes(size)}`)),
  };
}

/** @param {import("../service/ndjson.js").Cell | undefined} cell */
function cellContent(cell) {
  const { values = [], isList = false, isCut = false } = cell ?? {};
  /** @param {string | null | undefined} value */
  const shown = (value) => value ?? h("i", { class: "muted" }, "null");
  const list = () =>
    values.length > 0
      ? h("ul", { class: "values" }, ...values.map((value) => h("li", {}, shown(value))))
      : h("i", { class: "muted" }, "[]");
  const isLong = values.join().length > LONGEST_UNBROKEN;
  return [
    h("div", { class: isLong ? "cell long" : "cell" }, isList ? list() : shown(values[0])),
    isCut && tag("shortened"),
  ];
}

/** @param {string | null | undefined} type */
const alignment = (type) => /^(integer|number|decimal\(.*\))\??$/.test(type ?? "") && "number";

/**
 * A click sorts by the column, a second one the other way, and a third not at all.
 * @param {ReturnType<typeof tableColumns>[number]} column
 * @param {string | undefined} key The first of the request's `order_by`.
 * @param {(keys: string[]) => void} sortBy
 */
function header({ name, type }, key, sortBy) {
  const direction = key === name ? "ascending" : key === `-${name}` && "descending";
  const next = direction === "descending" ? [] : [direction ? `-${name}` : name];
  const title = h("strong", {}, name);
  const sorter = h("button", {
    type: "button",
    class: "sorter",
    title: `Sort by ${name}`,
    onclick: () => sortBy(next),
  });
  const isSortable = !/^struct|\[\]$/.test(type ?? "");
  if (isSortable) sorter.append(title);
  const attributes = { scope: "col", class: alignment(type), "aria-sort": direction };
  return h("th", attributes, isSortable ? sorter : title, type && " ", type && h("small", {}, type));
}

/** @param {ReturnType<typeof tableColumns>} columns @param {HTMLElement[]} heads @returns {Listing} */
function rowTable(columns, heads) {
  const body = h("tbody");
  const head = h("thead", {}, h("tr", {}, h("th", { scope: "col", class: "number" }, "#"), ...heads));
  const table = h("table", { "aria-label": "Rows" }, head, body);

  /** @param {Item} item */
  const cellsOf = ({ cells, bytes: size }) =>
    cells
      ? columns.map(({ name, type }) => h("td", { class: alignment(type) }, ...cellContent(cells.get(name))))
      : [h("td", { colspan: columns.length }, tag(`too large to show: ${bytes(size)}`))];
  return {
    element: h("div", { class: "rows", role: "group", tabindex: 0, "aria-label": "Table" }, table),
    body,
    rowOf: (item, number) => h("tr", {}, h("th", { scope: "row", class: "number" }, count(number)), ...cellsOf(item)),
  };
}

/** A table for rows, or a list for plain items. @param {Api.Query} request @param {(keys: string[]) => void} sortBy */
export function listingFor(request, sortBy) {
  const columns = tableColumns(request);
  const heads = columns.map((column) => header(column, request.order_by?.[0], sortBy));
  return columns.length > 0 ? rowTable(columns, heads) : itemList();
}
