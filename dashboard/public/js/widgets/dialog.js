import { h } from "../lib/dom.js";

/**
 * Opens a modal dialog, which leaves the page when it is closed.
 * @param {string} title
 * @param {import("../lib/dom.js").Child[]} content
 */
export function openDialog(title, ...content) {
  const dialog = h("dialog", { "aria-label": title }, h("h2", {}, title), ...content);
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** @param {import("../lib/dom.js").Child[]} buttons */
export const dialogActions = (...buttons) => h("div", { class: "dialog-actions" }, ...buttons);
