import { fill, h } from "../lib/dom.js";
import { halvesOf, joined, stepsOf } from "../service/steps.js";
import { button, field } from "../widgets/layout.js";
import { editor } from "./editor.js";
import { resolve } from "./paths/resolve.js";

const EXPLANATION =
  "BaseX runs the prefix once, and then the suffix on partitions of its hits, on all workers at once. " +
  "With no hint, the native engine answers, which is usually faster.";

/**
 * The fields of a split hint. While there is one, the XPath only shows what its halves stand for.
 * @param {ReturnType<typeof editor>} xpath
 * @param {import("./paths/completion.js").ScopeNow} scopeNow
 * @param {() => void} onChange For the changes that fire no `input` event.
 */
export function hintFields(xpath, scopeNow, onChange) {
  const prefix = editor("Prefix", "/site/people/person", scopeNow);
  const suffix = editor("Suffix", "address/city", () => {
    const scope = scopeNow();
    return { ...scope, context: resolve(prefix.input.value, scope.root, scope.context) };
  });
  const asWritten = h("input", { type: "checkbox" });
  const steps = h("div", { class: "examples", role: "group", "aria-label": "Split after a step" });
  const remove = button("Remove the hint", removeHint, "small");
  const digest = h("span", { class: "muted" });
  const element = h(
    "details",
    { oninput: follow, ontoggle: review },
    h("summary", {}, "Split hint", digest),
    h(
      "div",
      { class: "hint stack tight" },
      h("p", { class: "muted" }, EXPLANATION),
      steps,
      h("div", { class: "halves" }, field("Prefix", prefix.element), field("Suffix", suffix.element)),
      h("div", { class: "hint-tools" }, h("label", { class: "check" }, asWritten, "Run the halves as written"), remove),
    ),
  );
  // The browser cannot point at a field that is folded away.
  element.addEventListener("invalid", () => (element.open = true), { capture: true });

  const isGiven = () => prefix.input.value !== "" || suffix.input.value !== "";

  function follow() {
    if (isGiven()) xpath.setText(joined(prefix.input.value || ".", suffix.input.value || "."));
    review();
  }

  function review() {
    prefix.input.required = suffix.input.required = xpath.input.readOnly = isGiven();
    xpath.input.title = isGiven() ? "Edit the prefix and the suffix, or remove the hint" : "";
    remove.hidden = !isGiven();
    fill(digest, isGiven() && ` · on BaseX${asWritten.checked ? ", as written" : ""}`);
    const all = stepsOf(xpath.input.value);
    /** @param {string} step @param {number} index */
    const stepButton = (step, index) => {
      const halves = halvesOf(all, index + 1);
      const onclick = () => {
        write({ ...halves, as_written: asWritten.checked });
        steps.querySelectorAll("button")[index]?.focus();
        onChange();
      };
      const isCut = String(halves.prefix === prefix.input.value);
      return h("button", { type: "button", class: "chip", "aria-pressed": isCut, title: step, onclick }, step.trim());
    };
    const label = all.length > 1 ? "Split after:" : "Write a path of several steps to split it by a click.";
    fill(steps, h("small", {}, label), ...all.slice(0, -1).map(stepButton));
  }

  function removeHint() {
    write({});
    xpath.input.focus();
    onChange();
  }

  /** @param {Pick<Api.Query, "prefix" | "suffix" | "as_written">} request */
  function write(request) {
    prefix.setText(request.prefix ?? "");
    suffix.setText(request.suffix ?? "");
    asWritten.checked = request.as_written === true;
    element.open ||= isGiven();
    follow();
  }

  xpath.input.addEventListener("input", review);
  review();
  return {
    element,
    write,
    /** @returns {Pick<Api.Query, "xpath" | "prefix" | "suffix" | "split" | "as_written">} */
    read: () => ({
      ...(isGiven()
        ? { prefix: prefix.input.value, suffix: suffix.input.value, split: undefined }
        : { xpath: xpath.input.value }),
      as_written: asWritten.checked || undefined,
    }),
    places: () => [
      { field: "prefix", path: null, editor: prefix },
      { field: "suffix", path: null, editor: suffix },
    ],
  };
}
