import { h } from "../lib/dom.js";
import { callout } from "./callout.js";

/**
 * @param {string} title
 * @param {Api.Problem} problem
 * @param {import("../lib/dom.js").Child[]} more
 */
export function problemCallout(title, { code, detail, xpath_code, position }, ...more) {
  const place = position && `line ${position.line}, column ${position.column}`;
  const field = position?.field !== "xpath" && position?.field;
  const codes = h("span", { class: "codes" }, [code, xpath_code, field, place].filter(Boolean).join(" · "));
  return callout("bad", title, codes, h("p", {}, detail), ...more);
}
