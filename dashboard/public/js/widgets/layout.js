import { h } from "../lib/dom.js";

/** @typedef {import("../lib/dom.js").Child} Child */

/** @param {string} title @param {Child} aside @param {Child[]} content */
export function card(title, aside, ...content) {
  const header = h("header", {}, h("h2", {}, title), aside);
  return h("section", { class: "card", "aria-label": title }, header, ...content);
}

/** The router moves focus to the heading. @param {string} title @param {Child[]} rest */
export function viewHeader(title, ...rest) {
  return h("header", { class: "view-header" }, h("h1", { tabindex: -1 }, title), ...rest);
}

/** @param {string} title @param {Child[]} advice */
export function emptyState(title, ...advice) {
  return h("div", { class: "empty" }, h("strong", {}, title), h("p", {}, ...advice));
}

/** For a `dl` of class `facts`. @param {string} name @param {Child} value @param {Child} [note] */
export function fact(name, value, note) {
  return h("div", {}, h("dt", {}, name), h("dd", {}, value, note && h("small", {}, note)));
}

/** @param {string} label @param {HTMLElement} control */
export function field(label, control) {
  return h("label", { class: "field" }, h("span", {}, label), control);
}

/** @param {string} label @param {() => unknown} action @param {string} [kind] */
export function button(label, action, kind = "") {
  return h("button", { type: "button", class: `button ${kind}`, onclick: action }, label);
}

/** @param {Record<string, string>} classByTitle */
export function tableHead(classByTitle) {
  const cells = Object.entries(classByTitle).map(([title, kind]) => h("th", { scope: "col", class: kind }, title));
  return h("thead", {}, h("tr", {}, ...cells));
}
