import { h } from "../lib/dom.js";
import { bytes, counted, duration } from "../lib/format.js";
import { tableColumns } from "../service/request.js";
import { callout } from "../widgets/callout.js";
import { button } from "../widgets/layout.js";
import { problemCallout } from "../widgets/problem.js";

/** @param {import("./run.js").Run} run */
const arrivedText = ({ request, answer }) => counted(answer.items, tableColumns(request).length > 0 ? "row" : "item");

/** @param {import("./run.js").Run} run */
export function progressText(run) {
  return `${arrivedText(run)}, ${bytes(run.answer.bytes)}, ${(run.elapsedMs / 1000).toFixed(1)} s`;
}

/**
 * Says whether the answer is all there.
 * @param {import("./run.js").Outcome} outcome
 * @param {import("./run.js").Run} run
 * @param {(xpath: string, field: string) => void} runRewrite
 */
export function outcomeCallouts(outcome, run, runRewrite) {
  const [items, arrived] = [run.answer.items, arrivedText(run)];
  if (outcome.kind === "cancelled") {
    return [callout("idle", "Cancelled.", items > 0 ? `The answer is cut after ${arrived}.` : "No item had arrived.")];
  }
  if (outcome.kind === "broken") {
    return [callout("bad", "Cut.", `The connection broke after ${arrived}, so the answer is incomplete.`)];
  }
  if (outcome.kind === "failed") {
    const { rewrite, position } = outcome.problem;
    const offer = rewrite && button("Run the rewrite", () => runRewrite(rewrite, position?.field ?? "xpath"), "small");
    const partial = items > 0 && h("p", {}, `The answer is incomplete: it failed after ${arrived}.`);
    return [problemCallout("Failed.", outcome.problem, partial, offer)];
  }
  const { timings_ms, hints, nulled = {} } = outcome.summary;
  const figures = `${arrived} in ${duration(timings_ms.total)}.`;
  return [
    outcome.kind === "complete"
      ? callout("good", "Complete.", figures)
      : callout("warn", "Cut at the limit.", `${figures} There may be more.`),
    ...Object.entries(nulled)
      .filter(([, values]) => values > 0)
      .map(([name, values]) =>
        callout("info", `In ${name},`, `${counted(values, "value")} did not fit, and became null.`),
      ),
    ...hints.map((hint) => callout("info", "Advice:", hint)),
  ];
}
