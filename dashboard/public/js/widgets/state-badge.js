import { h } from "../lib/dom.js";
import { capitalized } from "../lib/format.js";
import { TONE_ICONS } from "./callout.js";
import { icon } from "./icon.js";

const TONES = /** @type {const} */ ({ running: "busy", done: "good", failed: "bad", cancelled: "idle" });

/** @param {Api.State} state */
export function stateBadge(state) {
  const tone = TONES[state];
  return h("span", { class: `badge tone-${tone}` }, icon(TONE_ICONS[tone]), h("span", {}, capitalized(state)));
}
