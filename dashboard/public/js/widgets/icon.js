import { svg } from "../lib/dom.js";

const RING = "M8 1.75a6.25 6.25 0 1 0 0 12.5a6.25 6.25 0 0 0 0-12.5";

const OUTLINES = {
  check: "M3.5 8.5l3 3l6-7",
  cross: "M4 4l8 8M12 4l-8 8",
  warn: "M8 3.5v5.5M8 12.25v.1",
  plus: "M3.5 8h9M8 3.5v9",
  chevron: "M6 4l4 4l-4 4",
  dash: "M4 8h8",
  spinner: "M8 2.5a5.5 5.5 0 1 1-5.5 5.5",
  info: `${RING}M8 7.5v3.5M8 5v.1`,
  theme: `${RING}v12.5M8 5l3-2.4M8 8.5l5.2-4M8 12l6.2-4.8`,
  keys: "M1.75 4h12.5v8.5h-12.5zM4.5 7h.1M8 7h.1M11.4 7h.1M5.5 10h5",
  lock: "M3.5 7h9v6.5h-9zM5.5 7V5a2.5 2.5 0 0 1 5 0v2",
  upload: "M8 10.5v-8M5 5.5l3-3l3 3M2.5 10.5v3h11v-3",
  database: "M3 4c0-2.7 10-2.7 10 0s-10 2.7-10 0v8c0 2.7 10 2.7 10 0V4M3 8c0 2.7 10 2.7 10 0",
};

/** @typedef {keyof typeof OUTLINES} IconName */

/** @param {IconName} name */
export function icon(name) {
  const attributes = { class: `icon icon-${name}`, viewBox: "0 0 16 16", "aria-hidden": "true" };
  return svg("svg", attributes, svg("path", { d: OUTLINES[name] }));
}
