import { fill, h } from "../lib/dom.js";
import { dropDatabase } from "../service/api.js";
import { refreshDatabases } from "../service/monitor.js";
import { problemOf } from "../service/problem.js";
import { dialogActions, openDialog } from "../widgets/dialog.js";
import { button } from "../widgets/layout.js";
import { problemCallout } from "../widgets/problem.js";

/** @param {string} name */
export function confirmDrop(name) {
  const failure = h("div", { role: "alert" });

  async function drop() {
    try {
      await dropDatabase(name);
      dialog.close();
    } catch (error) {
      fill(failure, problemCallout("It was not dropped.", problemOf(error)));
    }
    await refreshDatabases();
  }

  const content = h(
    "div",
    { class: "stack" },
    h("p", { class: "muted" }, "Its data is deleted once its running queries have finished. This cannot be undone."),
    failure,
    // The first button gets the focus, so Enter alone destroys nothing.
    dialogActions(
      button("Keep it", () => dialog.close()),
      button("Drop it", drop, "destructive"),
    ),
  );
  const dialog = openDialog(`Drop ${name}?`, content);
}
