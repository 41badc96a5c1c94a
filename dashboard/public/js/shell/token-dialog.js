import { h, onSubmit } from "../lib/dom.js";
import { locked, token } from "../service/token.js";
import { callout } from "../widgets/callout.js";
import { dialogActions, openDialog } from "../widgets/dialog.js";
import { button, field } from "../widgets/layout.js";

/** @type {HTMLDialogElement | undefined} */
let dialog;

export function askForToken() {
  if (dialog?.open) return;
  const input = h("input", {
    type: "password",
    required: true,
    autocomplete: "off",
    // Anything else cannot be sent in a header.
    pattern: "[ -~]+",
    title: "Printable ASCII characters",
  });
  const form = h(
    "form",
    { class: "stack" },
    h("p", { class: "muted" }, "It is sent only to this service, and forgotten when you close the tab."),
    locked.value && token.value !== "" && callout("bad", "The service refused that token."),
    field("Token", input),
    dialogActions(
      token.value !== "" && button("Forget token", forgetToken, "quiet"),
      button("Close", () => dialog?.close()),
      h("button", { class: "button primary" }, "Use token"),
    ),
  );
  onSubmit(form, () => {
    dialog?.close();
    token.value = input.value.trim();
  });
  dialog = openDialog("Access token", form);
}

function forgetToken() {
  token.value = "";
  // Leaves nothing on the page that the token gave access to.
  location.reload();
}
