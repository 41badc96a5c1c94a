import { svg } from "../lib/dom.js";
import { shareLength } from "../lib/scale.js";

/**
 * A bar that repeats a figure beside it, and so is hidden from screen readers.
 * @param {number} share From 0 to 1.
 * @param {string} [colorClass]
 */
export function meter(share, colorClass = "") {
  const bar = svg("rect", { width: shareLength(share), height: "100%", rx: 3 });
  return svg("svg", { class: `meter ${colorClass}`, "aria-hidden": "true" }, bar);
}
