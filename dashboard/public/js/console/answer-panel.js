import { fill, h, refresh } from "../lib/dom.js";
import { bytes } from "../lib/format.js";
import { report } from "../report/report.js";
import { callout } from "../widgets/callout.js";
import { card, emptyState } from "../widgets/layout.js";
import { outcomeCallouts, progressText } from "./outcome.js";
import { Run } from "./run.js";

const PROGRESS_INTERVAL_MS = 100;

/** @param {import("../service/ndjson.js").Item} item */
function itemRow({ text, isCut, bytes: size }) {
  return h("li", {}, h("pre", {}, text), isCut && h("span", { class: "tag" }, `shortened from ${bytes(size)}`));
}

/** Shows one run at a time: its items, its outcome and its report. @param {(xpath: string) => void} runRewrite */
export function answerPanel(runRewrite) {
  const status = h(
    "div",
    { class: "stack tight", role: "status" },
    emptyState("Nothing has run yet", "Pick an example, or write your own query."),
  );
  const items = h("ol", { class: "items", tabindex: 0, "aria-label": "Items" });
  const permalink = h("a", { hidden: true }, "Open report");
  const expand = h("input", { type: "checkbox" });
  expand.addEventListener("change", () => items.classList.toggle("expanded", expand.checked));
  const tools = h("div", { class: "answer-tools" }, h("label", { class: "check" }, expand, "Expand items"), permalink);
  const reportSlot = h("div");
  let shown = new AbortController();
  /** @type {string | undefined} */
  let reportedId;

  /** @param {string | undefined} id */
  function showReport(id) {
    shown.abort();
    shown = new AbortController();
    reportedId = id;
    fill(reportSlot, id && report(id, shown.signal));
    permalink.hidden = !id;
    permalink.href = `#/queries/${id}`;
  }

  /** @param {Run} run */
  async function present(run) {
    // Announcing every count would drown a screen reader.
    const progress = h("span", { "aria-live": "off" });
    fill(items);
    fill(status, callout("busy", "Running…", progress));
    showReport(undefined);
    const ticker = setInterval(() => {
      refresh(progress, progressText(run));
      if (run.likelyId && run.likelyId !== reportedId) showReport(run.likelyId);
    }, PROGRESS_INTERVAL_MS);
    const outcome = await run.finish();
    clearInterval(ticker);
    fill(status, ...outcomeCallouts(outcome, run.answer.items, runRewrite));
    if (run.id && run.id !== reportedId) showReport(run.id);
    return outcome;
  }

  return {
    element: h("div", { class: "stack" }, card("Answer", tools, status, items), reportSlot),
    /** @param {Api.Query} request */
    start(request) {
      const run = new Run(request, (item) => items.append(itemRow(item)));
      return { cancel: () => run.cancel(), outcome: present(run) };
    },
  };
}
