import { h } from "../lib/dom.js";

/**
 * The text around the token that starts at `offset`.
 * @param {string} text
 * @param {number} offset In code points, where JavaScript counts UTF-16 units.
 */
export function splitAtError(text, offset) {
  const before = [...text].slice(0, offset).join("");
  const rest = text.slice(before.length);
  const culprit = /^(?:[$@]?[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.:-]*|.)/u.exec(rest)?.[0] ?? "";
  return { before, culprit, after: rest.slice(culprit.length) };
}

/** @param {string} text @param {number} offset */
export function markedText(text, offset) {
  const { before, culprit, after } = splitAtError(text, offset);
  return [before, h("mark", { class: "error-mark" }, culprit), after];
}
