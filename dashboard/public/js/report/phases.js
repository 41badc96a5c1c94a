export const STEPS_KEPT_BY_SERVICE = 1024;

/** @typedef {Omit<Api.Step, "phase"> & {phase: Api.Phase | "delivery"}} Step */

/** @type {Record<Step["phase"], string>} */
const PHASE_LABELS = {
  queue: "Queue",
  plan: "Plan",
  prefix: "Prefix",
  store: "Store",
  suffix: "Partition",
  render: "Render",
  delivery: "Delivery",
};

/** @param {Step["phase"]} phase @param {Api.QueryStatus} status */
export function phaseLabel(phase, status) {
  if (phase === "suffix" && status.plan?.mode === "whole") return "Whole query";
  return phase === "suffix" && status.plan?.partitioning === "hits" ? "Suffix" : PHASE_LABELS[phase];
}

/** @param {Step} step @param {Api.QueryStatus} status */
export function stepLabel({ phase, partition }, status) {
  const isNumbered = partition !== null && status.plan?.mode !== "whole";
  return phaseLabel(phase, status) + (isNumbered ? ` ${partition}` : "");
}

/** @param {Step} step */
export const endOf = (step) => step.start_ms + step.duration_ms;

/** How many tasks could run at once, which is the best load balance. @param {Api.QueryStatus} status */
export function laneCount({ timeline, load_balance }) {
  const lanes = new Set(timeline.filter(({ phase }) => phase === "suffix").map(({ lane }) => lane));
  return Math.max(lanes.size, Math.ceil(load_balance));
}

/**
 * The service's steps, and the time from the last of them until the answer was out.
 * @param {Api.QueryStatus} status
 * @returns {Step[]}
 */
export function stepsWithDelivery({ timeline, state, timings_ms }) {
  if (state !== "done" || timeline.length >= STEPS_KEPT_BY_SERVICE) return timeline;
  const start_ms = Math.max(0, ...timeline.map(endOf));
  const duration_ms = Math.max(timings_ms.total - start_ms, 0);
  const nowhere = { partition: null, worker: null, lane: null, items: 0, running: false };
  return [...timeline, { ...nowhere, phase: "delivery", start_ms, duration_ms }];
}
