import { fill, h } from "../lib/dom.js";
import { markedText, splitAtError } from "../widgets/error-mark.js";

/** A text area over an invisible copy of its text, which gives it its height and carries an error's mark. */
export function editor() {
  const copy = h("div", { "aria-hidden": "true" });
  const input = h("textarea", {
    "aria-label": "XPath",
    placeholder: "An XPath 3.1 expression",
    rows: 1,
    required: true,
    spellcheck: "false",
    autocapitalize: "off",
    autocomplete: "off",
    oninput: () => unmark(),
  });

  /** @param {(Node | string)[]} content */
  function mirror(content) {
    // A last empty line would have no height.
    fill(copy, ...content, "\n");
  }

  function unmark() {
    input.ariaInvalid = null;
    mirror([input.value]);
  }

  return {
    element: h("div", { class: "editor" }, copy, input),
    input,
    unmark,
    /** @param {string} text */
    setText(text) {
      input.value = text;
      unmark();
    },
    /** @param {number} offset In code points. */
    markError(offset) {
      const caret = splitAtError(input.value, offset).before.length;
      input.ariaInvalid = "true";
      input.setSelectionRange(caret, caret);
      mirror(markedText(input.value, offset));
    },
  };
}
