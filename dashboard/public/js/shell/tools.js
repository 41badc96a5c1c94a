import { h, refresh } from "../lib/dom.js";
import { healthOf } from "../service/health.js";
import { reading } from "../service/monitor.js";
import { token } from "../service/token.js";
import { icon } from "../widgets/icon.js";
import { showKeys } from "./keys.js";
import { toggleTheme } from "./theme.js";
import { askForToken } from "./token-dialog.js";

/** @param {import("../widgets/icon.js").IconName} name @param {string} label @param {() => void} action */
function tool(name, label, action) {
  return h("button", { class: `tool tool-${name}`, "aria-label": label, title: label, onclick: action }, icon(name));
}

/** @param {HTMLElement} container */
export function mountTools(container) {
  const health = h("span", { role: "status" });
  reading.watch((current) => {
    const { tone, label } = healthOf(current);
    refresh(health, h("span", { class: `badge pill tone-${tone}` }, h("i", { class: "dot" }), label));
  });
  const changeToken = tool("lock", "Change the token", askForToken);
  token.watch((secret) => (changeToken.hidden = secret === ""));
  container.append(
    health,
    h("a", { class: "tool", href: "docs" }, "API"),
    changeToken,
    tool("keys", "Keys", showKeys),
    tool("theme", "Light or dark", toggleTheme),
  );
}
