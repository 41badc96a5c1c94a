import { h } from "../lib/dom.js";
import { icon } from "./icon.js";

/** @satisfies {Record<string, import("./icon.js").IconName>} */
export const TONE_ICONS = { good: "check", warn: "warn", bad: "cross", idle: "dash", info: "info", busy: "spinner" };

/**
 * @param {keyof typeof TONE_ICONS} tone
 * @param {string} title
 * @param {import("../lib/dom.js").Child[]} content
 */
export function callout(tone, title, ...content) {
  const body = h("div", {}, h("strong", {}, title), " ", ...content);
  return h("div", { class: `callout tone-${tone}` }, icon(TONE_ICONS[tone]), body);
}
