import { h } from "../lib/dom.js";
import { icon } from "../widgets/icon.js";
import { button } from "../widgets/layout.js";
import { editor } from "./editor.js";

const TYPES = ["string", "integer", "number", "boolean", "date"];
const LIST = "[]";

/** @param {Api.Column} column @param {import("./paths/completion.js").ScopeNow} scopeNow @param {() => void} onRemove */
function columnRow(column, scopeNow, onRemove) {
  const name = h("input", {
    "aria-label": "Name",
    placeholder: "Name",
    required: true,
    spellcheck: "false",
    autocapitalize: "off",
    autocomplete: "off",
  });
  const xpath = editor("Value", "XPath from each row", scopeNow);
  const scalar = column.type?.replace(/\[\]$/, "") ?? "";
  // A link's unknown type is kept, so that the service refuses it by name.
  const types = [...new Set(["", ...TYPES, scalar])].map((type) => h("option", { value: type }, type || "no type"));
  const type = h("select", { "aria-label": "Type" }, ...types);
  const list = h("input", { type: "checkbox", checked: column.type?.endsWith(LIST) });
  const remove = h(
    "button",
    { type: "button", class: "tool", "aria-label": "Remove", onclick: onRemove },
    icon("cross"),
  );
  const controls = [name, xpath.element, type, h("label", { class: "check" }, list, "List"), remove];
  const element = h("div", { class: "column", role: "group" }, ...controls);

  const label = () => (element.ariaLabel = `Column ${name.value}`.trim());
  name.addEventListener("input", label);
  // A list needs a type.
  list.addEventListener("input", () => list.checked && (type.value ||= "string"));
  type.addEventListener("input", () => (list.checked &&= type.value !== ""));
  name.value = column.name;
  type.value = scalar;
  xpath.setText(column.xpath);
  label();

  /** @returns {Api.Column} */
  const read = () => ({
    name: name.value,
    xpath: xpath.input.value,
    type: type.value ? type.value + (list.checked ? LIST : "") : undefined,
  });
  return { element, name, xpath, read };
}

/**
 * The fields that make a table of the items.
 * @param {import("./paths/completion.js").ScopeNow} scopeNow
 * @param {() => void} onChange For the changes that fire no `input` event.
 */
export function columnList(scopeNow, onChange) {
  /** @type {ReturnType<typeof columnRow>[]} */
  let rows = [];
  const list = h("div", { class: "stack tight" });
  const valueCounts = h("input", { type: "checkbox" });
  const addBlank = button("Add a column", () => add({ name: "", xpath: "", type: "string" }).name.focus(), "small");
  const counting = "One row for each distinct value of the items, or of their one column";
  const header = h(
    "header",
    {},
    h("h2", {}, "Columns"),
    h("label", { class: "check", title: counting }, valueCounts, "Count values"),
    addBlank,
  );

  /** @param {Api.Column} column */
  function add(column) {
    const row = columnRow(column, scopeNow, () => {
      const index = rows.indexOf(row);
      rows.splice(index, 1);
      row.element.remove();
      (rows[index]?.name ?? addBlank).focus();
      onChange();
    });
    rows.push(row);
    list.append(row.element);
    return row;
  }

  return {
    element: h("div", { class: "columns stack tight" }, header, list),
    add,
    /** @returns {Pick<Api.Query, "columns" | "value_counts">} */
    read: () => ({
      columns: rows.length > 0 ? rows.map((row) => row.read()) : undefined,
      value_counts: valueCounts.checked || undefined,
    }),
    /** @param {Pick<Api.Query, "columns" | "value_counts">} request */
    write({ columns, value_counts }) {
      rows = [];
      list.replaceChildren();
      for (const column of columns ?? []) add(column);
      valueCounts.checked = value_counts === true;
    },
    editors: () => rows.map((row) => row.xpath),
  };
}
