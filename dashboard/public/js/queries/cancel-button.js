import { h } from "../lib/dom.js";
import { cancelQuery } from "../service/api.js";
import { problemOf } from "../service/problem.js";
import { dialogActions, openDialog } from "../widgets/dialog.js";
import { button } from "../widgets/layout.js";
import { problemCallout } from "../widgets/problem.js";

/** @param {string} id @param {string} kind */
export function cancelButton(id, kind) {
  async function cancel() {
    try {
      await cancelQuery(id);
    } catch (error) {
      const problem = problemCallout("Failed.", problemOf(error));
      const close = dialogActions(button("Close", () => dialog.close()));
      const dialog = openDialog("The query was not cancelled", h("div", { class: "stack" }, problem, close));
    }
  }
  return button("Cancel", cancel, `danger ${kind}`);
}
