import { fill, h } from "../lib/dom.js";
import { markedText, splitAtError } from "../widgets/error-mark.js";
import { completion } from "./paths/completion.js";

/**
 * A text area over an invisible copy of its text, which gives it its height and carries an error's mark.
 * @param {string} label
 * @param {string} placeholder
 * @param {import("./paths/completion.js").ScopeNow} scopeNow
 */
export function editor(label, placeholder, scopeNow) {
  const copy = h("div", { "aria-hidden": "true" });
  const input = h("textarea", {
    "aria-label": label,
    placeholder,
    rows: 1,
    required: true,
    spellcheck: "false",
    autocapitalize: "off",
    autocomplete: "off",
    oninput: () => unmark(),
  });
  const names = completion(input, scopeNow);
  const complaint = h("p", { class: "complaint", hidden: true });

  /** @param {(Node | string)[]} content */
  function mirror(content) {
    // A last empty line would have no height.
    fill(copy, ...content, "\n");
  }

  function unmark() {
    input.ariaInvalid = null;
    complaint.hidden = true;
    mirror([input.value]);
  }

  return {
    element: h("div", { class: "completing" }, h("div", { class: "editor" }, copy, input), names.element, complaint),
    input,
    unmark,
    /** @param {string} text */
    setText(text) {
      input.value = text;
      names.close();
      unmark();
    },
    /** Says beside the text what is wrong with it, and shows that. @param {string} detail @param {number} [offset] In code points. */
    markError(detail, offset) {
      input.ariaInvalid = "true";
      fill(complaint, detail);
      complaint.hidden = false;
      if (offset !== undefined) {
        const caret = splitAtError(input.value, offset).before.length;
        input.setSelectionRange(caret, caret);
        mirror(markedText(input.value, offset));
      }
      input.closest("details")?.setAttribute("open", "");
      complaint.scrollIntoView({ block: "nearest" });
    },
  };
}
