import { counted, duration, percent } from "../lib/format.js";
import { sum } from "../lib/scale.js";
import { laneCount, stepLabel } from "./phases.js";

/** Below this share of the best load balance, workers stood idle for long. */
const EVEN_BALANCE = 0.75;
const NOTABLE_SHARE = 0.2;

/**
 * Where the time went, in sentences, the largest cause first.
 * @param {Api.QueryStatus} status
 * @returns {string[]}
 */
export function diagnose(status) {
  if (status.state === "running") return [describeRunning(status)];
  if (!status.plan) return ["It ended before it had a plan."];
  const { total } = status.timings_ms;
  const causes = causesOf(status)
    .toSorted((a, b) => b.ms - a.ms)
    .filter(({ ms }, rank) => rank === 0 || ms >= total * NOTABLE_SHARE)
    .map(
      ({ ms, what }) =>
        `${percent(total > 0 ? Math.min(ms / total, 1) : 0)} of the time (${duration(ms)}) went to ${what}.`,
    );
  if (status.plan.reused) causes.push("The partitions of an earlier query were reused, so the prefix did not run.");
  return [...causes, ...(status.state === "done" ? [...describeSkew(status), ...describeImage(status)] : [])];
}

/** @param {Api.QueryStatus} status */
function describeRunning(status) {
  const steps = status.timeline.filter((step) => step.running);
  const [first] = steps;
  if (status.plan?.engine === "native")
    return `It has been running on the native engine for ${duration(status.timings_ms.total)}.`;
  if (!first) return "It is running.";
  if (first.phase === "queue") return "It is waiting for a free session.";
  const place = first.worker ? ` on ${first.worker}` : "";
  const others = steps.length > 1 ? `, beside ${counted(steps.length - 1, "other step")}` : "";
  return `${stepLabel(first, status)} has been running${place} for ${duration(first.duration_ms)}${others}.`;
}

/** @param {Api.QueryStatus} status */
function describeEvaluation(status) {
  const { engine, mode, partitions = 0, partitioning } = status.plan ?? {};
  if (engine === "native") return `the native engine, on ${counted(Math.max(laneCount(status), 1), "thread")}`;
  if (mode === "whole") return "BaseX, which ran the whole query on one core";
  const lanes = Math.min(laneCount(status), partitions);
  const what = partitioning === "hits" ? "the suffix on BaseX" : "BaseX";
  return `${what}, in ${counted(partitions, "partition")}${lanes > 1 ? `, ${lanes} at a time` : ""}`;
}

/** @param {Api.QueryStatus} status */
function causesOf(status) {
  const { timings_ms: timings, timeline } = status;
  const renderMs = sum(timeline.filter(({ phase }) => phase === "render").map((step) => step.duration_ms));
  const causes = [
    { ms: timings.queue, what: "waiting for a free session" },
    { ms: timings.plan, what: "planning" },
    { ms: timings.prefix, what: "the prefix" },
    { ms: timings.store, what: "storing the prefix's hits on the workers" },
    { ms: timings.suffix, what: describeEvaluation(status) },
    { ms: renderMs, what: "rendering the result from the tasks' nodes" },
  ];
  const restMs = Math.max(timings.total - sum(causes.map(({ ms }) => ms)), 0);
  return [...causes, { ms: restMs, what: "delivery and other work of the service" }];
}

/** @param {Api.QueryStatus} status */
function describeSkew(status) {
  const lanes = laneCount(status);
  const tasks = status.timeline.filter(({ phase }) => phase === "suffix");
  const [longest] = tasks.toSorted((a, b) => b.duration_ms - a.duration_ms);
  if (!longest || lanes < 2) return [];
  if (status.load_balance >= lanes * EVEN_BALANCE) return ["The work was shared evenly."];
  return [
    `The work was uneven: ${stepLabel(longest, status).toLowerCase()} alone took ${duration(longest.duration_ms)}.`,
  ];
}

/** @param {Api.QueryStatus} status */
function describeImage({ items, image_items, plan }) {
  if (items < 2 || plan?.engine === "native") return [];
  if (image_items === 0) return ["BaseX serialized every item; none came from the image."];
  return [
    image_items >= items
      ? "Every item was copied from the image."
      : `${percent(image_items / items)} of the items were copied from the image.`,
  ];
}
