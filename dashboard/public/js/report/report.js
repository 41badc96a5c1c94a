import { fill, h, refresh } from "../lib/dom.js";
import { NONE, bytes, count, duration } from "../lib/format.js";
import { followQuery } from "../service/api.js";
import { problemOf } from "../service/problem.js";
import { callout } from "../widgets/callout.js";
import { card, fact } from "../widgets/layout.js";
import { problemCallout } from "../widgets/problem.js";
import { comparison } from "./comparison.js";
import { cut } from "./cut.js";
import { diagnose } from "./diagnosis.js";
import { ENGINE_NAMES } from "./engines.js";
import { laneCount } from "./phases.js";
import { stepTable } from "./step-table.js";
import { timeline } from "./timeline.js";

/** @param {Api.QueryStatus} status */
function factsOf(status) {
  const { timings_ms: timings, load_balance, plan } = status;
  const lanes = laneCount(status);
  const isBalanced = lanes > 1 && status.state !== "running";
  /** @param {number} ms */
  const phase = (ms) => (ms > 0 ? duration(ms) : plan?.reused ? "reused" : NONE);
  const halves = [
    fact("Prefix", phase(timings.prefix)),
    fact("Store", phase(timings.store)),
    fact("Suffix", timings.suffix > 0 ? duration(timings.suffix) : NONE),
  ];
  return [
    fact("Engine", plan ? ENGINE_NAMES[plan.engine] : NONE),
    fact("Total", duration(timings.total)),
    ...(plan?.partitioning === "hits" ? halves : []),
    fact("First byte", timings.first_byte > 0 ? duration(timings.first_byte) : NONE),
    fact("Items", count(status.items)),
    fact("Size", bytes(status.bytes)),
    fact("Load balance", isBalanced ? load_balance.toFixed(2) : NONE, isBalanced && ` of ${lanes}`),
  ];
}

/** @param {Api.Plan} plan */
function planCard(plan) {
  const handedOver = plan.handed_over ? ` The native engine does not take ${plan.handed_over}.` : "";
  const { hint } = plan;
  const asked =
    hint &&
    hint.rewrites.length > 0 &&
    h(
      "p",
      { class: "muted" },
      "The request had the prefix ",
      h("code", {}, hint.prefix),
      " and the suffix ",
      h("code", {}, hint.suffix),
      ".",
    );
  return card(
    "Plan",
    h("code", { class: "tag" }, plan.reason_code),
    cut(plan),
    h("p", {}, plan.reason + handedOver),
    asked,
  );
}

/**
 * Why a query took as long as it did. It follows a running one.
 * @param {string} id
 * @param {AbortSignal} leaving
 * @param {(status: Api.QueryStatus) => void} [onStatus]
 */
export function report(id, leaving, onStatus) {
  const findings = h("div", { class: "findings" });
  const facts = h("dl", { class: "facts" });
  const chart = h("div", { class: "stack tight" });
  const steps = stepTable();
  const timing = card("Timeline", null, h("div", { class: "timing-summary" }, findings, facts), chart, steps.element);
  const pair = h("div", { class: "halves" });
  const element = h("div", { class: "stack" });
  const outage = callout("warn", "The report is out of date.", "The service did not answer, and is asked again.");

  /** @param {Api.QueryStatus} status */
  function show(status) {
    const { plan, request, state } = status;
    onStatus?.(status);
    const [main, ...others] = diagnose(status);
    refresh(findings, h("strong", { class: "lead" }, main), h("p", { class: "muted" }, others.join(" ")));
    refresh(facts, ...factsOf(status));
    refresh(chart, ...timeline(status));
    steps.update(status);
    refresh(
      pair,
      plan && planCard(plan),
      plan && request && state !== "running" && comparison(status, request, leaving),
    );
    // A query that was refused has nothing to explain.
    const hasRun = plan || state === "running" || status.timeline.some(({ phase }) => phase === "queue");
    if (hasRun && !timing.parentNode) fill(element, timing, pair);
  }

  async function follow() {
    try {
      for await (const status of followQuery(id, leaving)) {
        if (status) show(status);
        if (status) outage.remove();
        else element.prepend(outage);
      }
    } catch (error) {
      outage.remove();
      element.prepend(problemCallout("The query's report cannot be read.", problemOf(error)));
    }
  }

  follow();
  return element;
}
