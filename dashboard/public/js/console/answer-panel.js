import { fill, h, refresh } from "../lib/dom.js";
import { report } from "../report/report.js";
import { callout } from "../widgets/callout.js";
import { card, emptyState } from "../widgets/layout.js";
import { outcomeCallouts, progressText } from "./outcome.js";
import { pager } from "./pager.js";
import { listingFor } from "./rows.js";
import { Run, SHOWN } from "./run.js";

/** @typedef {import("../service/ndjson.js").Item} Item */

const PROGRESS_INTERVAL_MS = 100;

/**
 * Shows one run at a time: its items or rows, its outcome and its report.
 * @param {(xpath: string, field: string) => void} runRewrite
 * @param {(keys: string[]) => void} sortBy
 */
export function answerPanel(runRewrite, sortBy) {
  const status = h("div", { class: "stack tight", role: "status" });
  const content = h("div", { class: "answer" });
  const pages = h("div");
  const permalink = h("a", { hidden: true }, "Open report");
  const expand = h("input", { type: "checkbox" });
  expand.addEventListener("change", () => content.classList.toggle("expanded", expand.checked));
  const tools = h("div", { class: "answer-tools" }, h("label", { class: "check" }, expand, "Expand"), permalink);
  const reportSlot = h("div");
  let paging = new AbortController();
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
    fill(status, callout("busy", "Running…", progress));
    const ticker = setInterval(() => {
      refresh(progress, progressText(run));
      if (run.likelyId && run.likelyId !== reportedId) showReport(run.likelyId);
    }, PROGRESS_INTERVAL_MS);
    const outcome = await run.finish();
    clearInterval(ticker);
    fill(status, ...outcomeCallouts(outcome, run, runRewrite));
    if (run.id && run.id !== reportedId) showReport(run.id);
    return outcome;
  }

  function clear() {
    paging.abort();
    fill(status, emptyState("Nothing has run yet", "Pick an example, choose paths, or write your own query."));
    fill(content);
    fill(pages);
    showReport(undefined);
  }

  /** @param {Api.Query} request */
  function start(request) {
    const sorted = content.querySelector("th:focus-within");
    clear();
    const { signal } = (paging = new AbortController());
    const { element, body, rowOf } = listingFor(request, sortBy);
    /** @type {Item[]} */
    const firstPage = [];
    const run = new Run(request, (item) => body.append(rowOf(item, firstPage.push(item))));

    /** @param {Item[]} items @param {number} skipped */
    function showPage(items, skipped) {
      fill(body, ...items.map((item, index) => rowOf(item, skipped + index + 1)));
      element.scrollTop = 0;
    }

    fill(content, element);
    // The header that was clicked has just been replaced.
    const place = sorted instanceof HTMLTableCellElement ? sorted.cellIndex : -1;
    const outcome = present(run).finally(() => {
      if (document.activeElement === document.body)
        element.querySelectorAll("thead th")[place]?.querySelector("button")?.focus();
      if (run.answer.items > SHOWN.items) fill(pages, pager(run, firstPage, showPage, signal));
    });
    return { cancel: () => run.cancel(), outcome };
  }

  clear();
  const element = h("div", { class: "stack" }, card("Answer", tools, status, content, pages), reportSlot);
  return { element, start, clear, revealOutcome: () => status.scrollIntoView({ block: "nearest" }) };
}
