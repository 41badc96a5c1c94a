import { h } from "../lib/dom.js";
import { dialogActions, openDialog } from "../widgets/dialog.js";
import { button, fact } from "../widgets/layout.js";
import { navigate } from "./router.js";
import { toggleTheme } from "./theme.js";

const HELP = {
  "Overview, console, queries, databases": ["1", "2", "3", "4"],
  "Write a query": ["/"],
  "Run it": ["Ctrl or ⌘", "Enter"],
  "Cancel it, or leave the editor": ["Esc"],
  "Offer names": ["Ctrl", "Space"],
  "Take the offered name": ["Enter", "Tab"],
  "Add a path as a column": ["Enter"],
  "Use a path as the rows": ["Shift", "Enter"],
  "Step through a chart": ["←", "→"],
  "Light or dark": ["t"],
  "This list": ["?"],
};

export function showKeys() {
  const rows = Object.entries(HELP).map(([action, keys]) =>
    fact(action, h("span", {}, ...keys.map((key) => h("kbd", {}, key)))),
  );
  const close = button("Close", () => dialog.close());
  const dialog = openDialog("Keys", h("dl", { class: "key-list" }, ...rows), dialogActions(close));
}

/** @param {() => void} writeQuery */
export function listenForKeys(writeQuery) {
  const actions = new Map([
    ["1", () => navigate("#/")],
    ["2", () => navigate("#/console")],
    ["3", () => navigate("#/queries")],
    ["4", () => navigate("#/databases")],
    ["/", writeQuery],
    ["t", toggleTheme],
    ["?", showKeys],
  ]);
  addEventListener("keydown", (event) => {
    const action = actions.get(event.key);
    const isTyping = event.target instanceof Element && event.target.closest("input, textarea, select, dialog[open]");
    if (!action || isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}
