import { fill, h } from "../lib/dom.js";
import { capitalized, counted, duration } from "../lib/format.js";
import { followQuery, postQuery, requireSuccess } from "../service/api.js";
import { ServiceError, UNREACHABLE, problemOf } from "../service/problem.js";
import { hasHint, unhintedRequest, wholeRequest } from "../service/request.js";
import { readChunks } from "../service/stream.js";
import { callout } from "../widgets/callout.js";
import { button, card } from "../widgets/layout.js";
import { meter } from "../widgets/meter.js";
import { problemCallout } from "../widgets/problem.js";

const START_LABEL = "Run whole and compare";
/** Single runs differ by this much anyway. */
const NOISE_RATIO = 1.1;

/** All times are the service's own, so that they compare. @param {Api.Query} request @param {AbortSignal} signal */
async function runAgain(request, signal) {
  const response = await requireSuccess(await postQuery(request, signal));
  // If the body breaks off, the status says why.
  await readChunks(response, () => {}).catch(() => {});
  for await (const status of followQuery(response.headers.get("X-Query-Id") ?? "", signal)) {
    if (status?.state === "done") return status;
    if (status?.error) throw new ServiceError(status.error);
  }
  throw new ServiceError(UNREACHABLE);
}

/** @typedef {{name: string, label: string, color: string, status: Api.QueryStatus}} Rival */

/** @param {Api.QueryStatus} original @param {Rival} rival */
function verdict(original, { name, status }) {
  const ratio = status.timings_ms.total / original.timings_ms.total;
  if (ratio > NOISE_RATIO) return `This run was ${ratio.toFixed(1)}× as fast as ${name}.`;
  return ratio < 1 / NOISE_RATIO
    ? `${capitalized(name)} was ${(1 / ratio).toFixed(1)}× as fast.`
    : `This run was about as fast as ${name}.`;
}

/** @param {Api.QueryStatus} original @param {Rival[]} rivals */
function outcome(original, rivals) {
  const runs = [original, ...rivals.map(({ status }) => status)];
  const longestMs = Math.max(...runs.map(({ timings_ms }) => timings_ms.total));
  /** @param {Node | string} name @param {Api.QueryStatus} run @param {string} color */
  const row = (name, { timings_ms: { total } }, color) => [
    h("span", {}, name),
    meter(total / longestMs, color),
    h("span", { class: "number" }, duration(total)),
  ];
  const rows = rivals.flatMap(({ label, color, status }) =>
    row(h("a", { href: `#/queries/${status.id}` }, label), status, color),
  );
  const counts = runs.every(({ items }) => items === original.items)
    ? `${runs.length > 2 ? "All" : "Both"} gave ${counted(original.items, "item")}.`
    : `They gave ${runs.map(({ items }) => counted(items, "item")).join(", ")}.`;
  const headline =
    original.state === "done" ? rivals.map((rival) => verdict(original, rival)).join(" ") : "This run did not finish.";
  return [
    h("strong", { class: "lead" }, headline),
    h("div", { class: "race" }, ...row("This run", original, "color-suffix"), ...rows),
    h("small", {}, `${counts} One run each: warm caches and other load count too.`),
  ];
}

/** @param {Api.QueryStatus} original @param {Api.Query} request @param {AbortSignal} leaving */
export function comparison(original, request, leaving) {
  const ways = [
    { name: "BaseX alone", label: "Whole, no image", color: "color-queue", request: wholeRequest(request) },
    { name: "the query with no hint", label: "With no hint", color: "color-prefix", request: unhintedRequest(request) },
  ].slice(0, hasHint(request) ? 2 : 1);
  const second = ways.length > 1 ? ", and then with no hint" : "";
  const introduction = `Runs it again as BaseX alone would, on one core and without the image${second}. No answer is kept.`;
  const result = h("div", { class: "stack tight", role: "status" }, h("p", { class: "muted" }, introduction));
  /** @type {AbortController | null} */
  let running = null;

  async function compare() {
    running = new AbortController();
    const signal = AbortSignal.any([running.signal, leaving]);
    toggle.textContent = "Stop the whole run";
    fill(result, callout("busy", "Running whole…"));
    try {
      const rivals = [];
      for (const way of ways) rivals.push({ ...way, status: await runAgain(way.request, signal) });
      fill(result, ...outcome(original, rivals));
    } catch (error) {
      fill(
        result,
        signal.aborted ? callout("idle", "Stopped.") : problemCallout("The whole run failed.", problemOf(error)),
      );
    }
    toggle.textContent = START_LABEL;
    running = null;
  }

  const toggle = button(START_LABEL, () => (running ? running.abort() : compare()));
  return card(ways.length > 1 ? "Against BaseX alone, and no hint" : "Against BaseX alone", toggle, result);
}
