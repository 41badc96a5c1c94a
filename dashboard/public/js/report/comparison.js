import { fill, h } from "../lib/dom.js";
import { counted, duration } from "../lib/format.js";
import { followQuery, postQuery, requireSuccess } from "../service/api.js";
import { ServiceError, UNREACHABLE, problemOf } from "../service/problem.js";
import { wholeRequest } from "../service/request.js";
import { readChunks } from "../service/stream.js";
import { callout } from "../widgets/callout.js";
import { button, card } from "../widgets/layout.js";
import { meter } from "../widgets/meter.js";
import { problemCallout } from "../widgets/problem.js";

const START_LABEL = "Run whole and compare";
/** Single runs differ by this much anyway. */
const NOISE_RATIO = 1.1;

/** Both times are the service's own, so that they compare. @param {Api.Query} request @param {AbortSignal} signal */
async function runWhole(request, signal) {
  const response = await requireSuccess(await postQuery(wholeRequest(request), signal));
  // If the body breaks off, the status says why.
  await readChunks(response, () => {}).catch(() => {});
  for await (const status of followQuery(response.headers.get("X-Query-Id") ?? "", signal)) {
    if (status.state === "done") return status;
    if (status.error) throw new ServiceError(status.error);
  }
  throw new ServiceError(UNREACHABLE);
}

/** @param {Api.QueryStatus} original @param {Api.QueryStatus} whole */
function headline(original, whole) {
  if (original.state !== "done") return "This run did not finish";
  const ratio = whole.timings_ms.total / original.timings_ms.total;
  if (ratio > NOISE_RATIO) return `This run was ${ratio.toFixed(1)}× as fast`;
  return ratio < 1 / NOISE_RATIO ? `The whole run was ${(1 / ratio).toFixed(1)}× as fast` : "About as fast";
}

/** @param {Api.QueryStatus} original @param {Api.QueryStatus} whole */
function outcome(original, whole) {
  const longestMs = Math.max(original.timings_ms.total, whole.timings_ms.total);
  /** @param {Node | string} name @param {Api.QueryStatus} run @param {string} color */
  const row = (name, { timings_ms: { total } }, color) => [
    h("span", {}, name),
    meter(total / longestMs, color),
    h("span", { class: "number" }, duration(total)),
  ];
  const wholeLink = h("a", { href: `#/queries/${whole.id}` }, "Whole, no image");
  const counts =
    original.items === whole.items
      ? `Both gave ${counted(whole.items, "item")}.`
      : `This run gave ${counted(original.items, "item")}, the whole one ${counted(whole.items, "item")}.`;
  return [
    h("strong", { class: "lead" }, headline(original, whole)),
    h("div", { class: "race" }, ...row("This run", original, "color-suffix"), ...row(wholeLink, whole, "color-queue")),
    h("small", {}, `${counts} One run each: warm caches and other load count too.`),
  ];
}

/** @param {Api.QueryStatus} original @param {Api.Query} request @param {AbortSignal} leaving */
export function comparison(original, request, leaving) {
  const introduction = "Runs it again as BaseX alone would: on one core, without the image. The answer is discarded.";
  const result = h("div", { class: "stack tight", role: "status" }, h("p", { class: "muted" }, introduction));
  /** @type {AbortController | null} */
  let running = null;

  async function compare() {
    running = new AbortController();
    const signal = AbortSignal.any([running.signal, leaving]);
    toggle.textContent = "Stop the whole run";
    fill(result, callout("busy", "Running whole…"));
    try {
      fill(result, ...outcome(original, await runWhole(request, signal)));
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
  return card("Against BaseX alone", toggle, result);
}
