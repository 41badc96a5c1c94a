import { h } from "../lib/dom.js";
import { bytes, counted, duration } from "../lib/format.js";
import { callout } from "../widgets/callout.js";
import { button } from "../widgets/layout.js";
import { problemCallout } from "../widgets/problem.js";
import { SHOWN } from "./run.js";

/** @param {import("./run.js").Run} run */
export function progressText({ answer, elapsedMs }) {
  return `${counted(answer.items, "item")}, ${bytes(answer.bytes)}, ${(elapsedMs / 1000).toFixed(1)} s`;
}

/**
 * Says whether the answer is all there.
 * @param {import("./run.js").Outcome} outcome
 * @param {number} items That arrived.
 * @param {(xpath: string) => void} runRewrite
 */
export function outcomeCallouts(outcome, items, runRewrite) {
  const arrived = counted(items, "item");
  const shown = items > SHOWN.items ? ` Only the first ${SHOWN.items} are shown.` : "";
  if (outcome.kind === "cancelled") {
    return [
      callout("idle", "Cancelled.", items > 0 ? `The answer is cut after ${arrived}.${shown}` : "No item had arrived."),
    ];
  }
  if (outcome.kind === "broken") {
    return [callout("bad", "Cut.", `The connection broke after ${arrived}, so the answer is incomplete.${shown}`)];
  }
  if (outcome.kind === "failed") {
    const { rewrite } = outcome.problem;
    const offer = rewrite && button("Run the rewrite", () => runRewrite(rewrite), "small");
    const partial = items > 0 && h("p", {}, `The answer is incomplete: it failed after ${arrived}.${shown}`);
    return [problemCallout("Failed.", outcome.problem, partial, offer)];
  }
  const { timings_ms, hints } = outcome.summary;
  const figures = `${arrived} in ${duration(timings_ms.total)}.`;
  return [
    outcome.kind === "complete"
      ? callout("good", "Complete.", figures + shown)
      : callout("warn", "Cut at the limit.", `${figures} There may be more.${shown}`),
    ...hints.map((hint) => callout("info", "Hint:", hint)),
  ];
}
