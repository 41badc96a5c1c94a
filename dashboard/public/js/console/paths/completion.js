import { fill, h, setAttributes } from "../../lib/dom.js";
import { count } from "../../lib/format.js";
import { suggest } from "./resolve.js";

/** @typedef {() => Parameters<typeof suggest>[2]} ScopeNow */

const MAX_OFFERS = 50;

let lists = 0;

/**
 * Offers the database's names while one types. The list that it returns belongs below the field.
 * @param {HTMLTextAreaElement} input
 * @param {ScopeNow} scopeNow
 */
export function completion(input, scopeNow) {
  const id = `completions-${(lists += 1)}`;
  const list = h("ul", {
    id,
    class: "completions",
    role: "listbox",
    "aria-label": "Names",
    tabindex: -1,
    hidden: true,
  });
  /** @type {ReturnType<typeof suggest> | null} */
  let offer = null;
  let active = 0;

  function close() {
    offer = null;
    list.hidden = true;
    fill(list);
    input.removeAttribute("aria-activedescendant");
  }

  /** @param {number} index */
  function activate(index) {
    active = (index + list.children.length) % list.children.length;
    [...list.children].forEach((option, at) => (option.ariaSelected = String(at === active)));
    list.children[active]?.scrollIntoView({ block: "nearest" });
    input.setAttribute("aria-activedescendant", `${id}-${active}`);
  }

  /** @param {number} index */
  function accept(index) {
    const step = offer?.steps[index]?.step;
    if (offer && step) {
      input.setSelectionRange(offer.start, offer.end);
      // Only this command keeps the field's undo history.
      if (!document.execCommand("insertText", false, step)) {
        input.setRangeText(step, offer.start, offer.end, "end");
        input.dispatchEvent(new Event("input", { bubbles: true }));
      }
    }
    close();
  }

  /** @param {boolean} isAskedFor */
  function open(isAskedFor) {
    const found = suggest(input.value, input.selectionStart, scopeNow());
    const { typed, start, steps } = found;
    const hasBegun = typed !== "" || /[/:[]/.test(input.value.charAt(start - 1));
    // A whole name needs no list, which would only take the next Enter or Tab.
    const isWhole = steps[0]?.step === typed && steps[1]?.rank !== 1;
    close();
    if (steps.length === 0 || (!isAskedFor && (!hasBegun || isWhole))) return;
    offer = found;
    const options = steps.slice(0, MAX_OFFERS).map(({ step, count: nodes }, index) => {
      const attributes = { id: `${id}-${index}`, role: "option", onclick: () => accept(index) };
      return h("li", attributes, h("code", {}, step), h("small", {}, count(nodes)));
    });
    fill(list, ...options);
    list.hidden = false;
    activate(0);
  }

  /** @param {KeyboardEvent} event @returns {(() => void) | undefined} */
  function actionOf({ key, ctrlKey, metaKey, altKey, shiftKey, isComposing }) {
    if (key === " " && ctrlKey) return () => open(true);
    if (!offer || ctrlKey || metaKey || altKey || shiftKey || isComposing) return undefined;
    if (key === "ArrowDown" || key === "ArrowUp") return () => activate(active + (key === "ArrowDown" ? 1 : -1));
    if (key === "Enter" || key === "Tab") return () => accept(active);
    return key === "Escape" ? close : undefined;
  }

  setAttributes(input, { "aria-autocomplete": "list", "aria-controls": id, onblur: close, onclick: close });
  input.addEventListener("input", () => open(false));
  input.addEventListener("keydown", (event) => {
    const action = actionOf(event);
    if (action) {
      event.preventDefault();
      event.stopPropagation();
      action();
    } else if (/^(Arrow|Page|Home|End|Enter)/.test(event.key)) close();
  });
  // A click on the list must not take focus from the field.
  list.addEventListener("mousedown", (event) => event.preventDefault());
  return { element: list, close };
}
