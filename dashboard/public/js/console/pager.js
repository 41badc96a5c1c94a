import { fill, h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { callout } from "../widgets/callout.js";
import { button } from "../widgets/layout.js";
import { problemCallout } from "../widgets/problem.js";
import { Run, SHOWN } from "./run.js";

/** @typedef {import("../service/ndjson.js").Item} Item */

/** @param {import("./run.js").Outcome} outcome */
function failureCallout(outcome) {
  if (outcome.kind === "failed") return problemCallout("The page failed.", outcome.problem);
  const hasEnded = outcome.kind === "complete" || outcome.kind === "limited";
  const cause = hasEnded
    ? "The database has changed since the first page. Run the query again."
    : "The page did not arrive whole.";
  return callout("bad", "The page failed.", cause);
}

/**
 * Turns the pages of an answer. Only the first is kept, and any other is a query of its own.
 * @param {Run} run It has ended.
 * @param {Item[]} firstPage
 * @param {(items: Item[], skipped: number) => void} showPage
 * @param {AbortSignal} leaving
 */
export function pager({ request, answer: { items: total, ending } }, firstPage, showPage, leaving) {
  const last = Math.ceil(total / SHOWN.items) - 1;
  const place = h("span", { role: "status" });
  const failure = h("div", { role: "alert" });
  let page = 0;
  /** @type {Run | undefined} */
  let fetching;

  /** @type {[string, () => number][]} */
  const targets = [
    ["First", () => 0],
    ["Previous", () => Math.max(page - 1, 0)],
    ["Next", () => Math.min(page + 1, last)],
    ["Last", () => last],
  ];
  const controls = targets.map(([label, target]) => ({
    target,
    element: button(label, () => target() !== page && turnTo(target()), "small"),
  }));

  function describe() {
    const skipped = page * SHOWN.items;
    fill(place, `${count(skipped + 1)}–${count(Math.min(skipped + SHOWN.items, total))} of ${count(total)}`);
    // A disabled button would lose focus.
    for (const { element, target } of controls) element.ariaDisabled = String(target() === page);
  }

  /** @param {number} wanted */
  async function turnTo(wanted) {
    const skipped = wanted * SHOWN.items;
    const limit = Math.min(SHOWN.items, total - skipped);
    const items = wanted === 0 ? firstPage : [];
    fetching?.cancel();
    fetching = undefined;
    fill(failure);
    if (wanted > 0) {
      const run = new Run({ ...request, offset: (request.offset ?? 0) + skipped, limit }, (item) => items.push(item));
      fetching = run;
      fill(place, "Fetching…");
      const outcome = await run.finish();
      if (fetching !== run || leaving.aborted) return;
      fetching = undefined;
      const version = ending?.summary?.version;
      if (outcome.kind !== "limited" || (version && outcome.summary.version !== version)) {
        fill(failure, failureCallout(outcome));
        describe();
        return;
      }
    }
    page = wanted;
    showPage(items, skipped);
    describe();
  }

  leaving.addEventListener("abort", () => fetching?.cancel());
  describe();
  const buttons = h("div", { class: "actions" }, ...controls.map(({ element }) => element));
  return h(
    "div",
    { class: "stack tight" },
    failure,
    h("div", { class: "pager", role: "group", "aria-label": "Pages" }, place, buttons),
  );
}
