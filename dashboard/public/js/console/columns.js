import { fill, h } from "../lib/dom.js";
import { icon } from "../widgets/icon.js";
import { button } from "../widgets/layout.js";
import { editor } from "./editor.js";
import { resolve } from "./paths/resolve.js";

/** @typedef {import("./paths/completion.js").ScopeNow} ScopeNow */
/** An editor, with the request's field that it fills and the column's name in an error. @typedef {{field: string, path: string, editor: ReturnType<typeof editor>}} Place */
/** @typedef {{element: HTMLElement, name: HTMLInputElement, read: () => Api.Column, places: (field: string, parent: string) => Place[]}} Row */
/** @typedef {{element: HTMLElement, add: (column: Api.Column) => Row, read: () => Api.Column[], write: (columns: Api.Column[]) => void, places: (outer: string, parent: string) => Place[]}} Rows */

const TYPES = ["string", "integer", "number", "boolean", "date", "timestamp", "decimal(18,4)", "struct"];
const BLANK = { name: "", xpath: "", type: "string" };

/** @param {Api.Column} column @param {ScopeNow} scopeNow @param {() => void} onRemove @param {() => void} onChange @returns {Row} */
function columnRow(column, scopeNow, onRemove, onChange) {
  const name = h("input", {
    "aria-label": "Name",
    placeholder: "Name",
    required: true,
    spellcheck: "false",
    autocapitalize: "off",
    autocomplete: "off",
  });
  const xpath = editor("Value", column.xpath == null ? "As inferred" : "XPath from each row", scopeNow);
  const [, one = "", lenient, listed] = /^(.*?)(\?)?(\[\])?$/s.exec(column.type ?? "") ?? [];
  // A link's unknown type is kept, so that the service refuses it by name.
  const types = [...new Set(["", ...TYPES, one])].map((type) => h("option", { value: type }, type || "no type"));
  const type = h("select", { "aria-label": "Type" }, ...types);
  const list = h("input", { type: "checkbox", checked: Boolean(listed) });
  const nulls = h("input", { type: "checkbox", checked: Boolean(lenient) });
  const nullsLabel = h("label", { class: "check", title: "A value that does not fit becomes null" }, nulls, "Lenient");
  const remove = h(
    "button",
    { type: "button", class: "tool", "aria-label": "Remove", onclick: onRemove },
    icon("cross"),
  );
  const switches = h("div", { class: "switches" }, h("label", { class: "check" }, list, "List"), nullsLabel);
  const own = h("div", { class: "column", role: "group" }, name, xpath.element, type, switches, remove);

  const innerScope = () => {
    const scope = scopeNow();
    return { ...scope, context: resolve(xpath.input.value, scope.root, scope.context) };
  };
  const addField = button("Add a field", () => fields.add(BLANK).name.focus(), "small");
  const fields = columnRows(innerScope, addField, onChange);
  const nested = h("fieldset", { class: "fields stack tight" }, fields.element, addField);
  const isStruct = () => type.value === "struct";

  function review() {
    own.ariaLabel = `Column ${name.value}`.trim();
    nested.ariaLabel = `Fields of ${name.value}`;
    nested.hidden = nested.disabled = !isStruct();
    nullsLabel.hidden = ["", "string", "struct"].includes(type.value);
  }
  // A list needs a type.
  list.addEventListener("input", () => list.checked && (type.value ||= "string"));
  type.addEventListener("input", () => (list.checked &&= type.value !== ""));
  own.addEventListener("input", review);
  name.value = column.name;
  type.value = one;
  xpath.setText(column.xpath ?? "");
  xpath.input.required = column.xpath != null;
  fields.write(column.columns ?? []);
  review();

  const marks = () => (nulls.checked && !nullsLabel.hidden ? "?" : "") + (list.checked ? "[]" : "");
  return {
    element: h("div", { class: "stack tight" }, own, nested),
    name,
    read: () => ({
      name: name.value,
      xpath: xpath.input.required ? xpath.input.value : xpath.input.value || undefined,
      type: type.value ? type.value + marks() : undefined,
      columns: isStruct() ? fields.read() : undefined,
    }),
    places: (field, parent) => [
      { field, path: parent + name.value, editor: xpath },
      ...fields.places(`${field}.`, `${parent}${name.value}.`),
    ],
  };
}

/**
 * The columns of the table, or the fields of a struct.
 * @param {ScopeNow} scopeNow
 * @param {HTMLElement} adder It gets the focus when the last row is removed.
 * @param {() => void} onChange
 * @returns {Rows}
 */
function columnRows(scopeNow, adder, onChange) {
  /** @type {Row[]} */
  let rows = [];
  const element = h("div", { class: "stack tight" });

  /** @param {Api.Column} column */
  function add(column) {
    const onRemove = () => {
      const index = rows.indexOf(row);
      rows.splice(index, 1);
      row.element.remove();
      (rows[index]?.name ?? adder).focus();
      onChange();
    };
    const row = columnRow(column, scopeNow, onRemove, onChange);
    rows.push(row);
    element.append(row.element);
    return row;
  }

  return {
    element,
    add,
    read: () => rows.map((row) => row.read()),
    write(columns) {
      rows = [];
      fill(element);
      for (const column of columns) add(column);
    },
    places: (outer, parent) => rows.flatMap((row, index) => row.places(`${outer}columns[${index}]`, parent)),
  };
}

/**
 * The fields that make a table of the items.
 * @param {ScopeNow} scopeNow
 * @param {() => void} onChange For the changes that fire no `input` event.
 * @param {HTMLElement} inferring The button that makes all the columns.
 */
export function columnList(scopeNow, onChange, inferring) {
  const valueCounts = h("input", { type: "checkbox" });
  const addBlank = button("Add a column", () => rows.add(BLANK).name.focus(), "small");
  const rows = columnRows(scopeNow, addBlank, onChange);
  const counting = "One row for each distinct value of the items, or for each combination of the columns";
  const header = h(
    "header",
    {},
    h("h2", {}, "Columns"),
    h("label", { class: "check", title: counting }, valueCounts, "Count values"),
    inferring,
    addBlank,
  );
  rows.element.classList.add("column-list");

  return {
    element: h("div", { class: "columns stack tight" }, header, rows.element),
    add: rows.add,
    /** @returns {Pick<Api.Query, "columns" | "value_counts">} */
    read() {
      const columns = rows.read();
      return { columns: columns.length > 0 ? columns : undefined, value_counts: valueCounts.checked || undefined };
    },
    /** @param {Pick<Api.Query, "columns" | "value_counts">} request */
    write({ columns, value_counts }) {
      rows.write(columns ?? []);
      valueCounts.checked = value_counts === true;
    },
    places: () => rows.places("", ""),
  };
}
