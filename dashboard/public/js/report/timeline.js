import { h, svg } from "../lib/dom.js";
import { byName, counted, duration, percent } from "../lib/format.js";
import { roundStep, shareLength, sum } from "../lib/scale.js";
import { endOf, phaseLabel, stepLabel, stepsWithDelivery } from "./phases.js";

/** @typedef {import("./phases.js").Step} Step */

const SERVICE = "service";
const MAX_TICKS = 5;
/** Times are rounded, so steps that follow each other can seem to overlap. */
const OVERLAP_TOLERANCE_MS = 0.01;
/** The share of a track that a character takes. The style sheet shows the labels of one layout. */
const CHARACTER_SHARES = { wide: 0.013, narrow: 0.04 };

/** One row for each worker, and more where its steps overlap. @param {Step[]} steps */
function packRows(steps) {
  /** @type {{owner: string, steps: Step[], endMs: number}[]} */
  const rows = [];
  for (const step of steps.toSorted((a, b) => a.start_ms - b.start_ms)) {
    const owner = step.worker ?? SERVICE;
    let row = rows.find((other) => other.owner === owner && other.endMs <= step.start_ms + OVERLAP_TOLERANCE_MS);
    if (!row) rows.push((row = { owner, steps: [], endMs: 0 }));
    row.steps.push(step);
    row.endMs = endOf(step);
  }
  return rows.sort((a, b) => Number(b.owner === SERVICE) - Number(a.owner === SERVICE) || byName(a.owner, b.owner));
}

/** @param {Step} step @param {Api.QueryStatus} status @param {number} totalMs */
function bar(step, status, totalMs) {
  const share = step.duration_ms / totalMs;
  const name = stepLabel(step, status);
  const items = step.phase === "suffix" ? `, ${counted(step.items, "item")}` : "";
  const middle = shareLength(step.start_ms / totalMs + share / 2);
  const labels = Object.entries(CHARACTER_SHARES).map(([layout, characterShare]) => {
    const label = [name, String(step.partition ?? "")].find((text) => (text.length + 0.5) * characterShare < share);
    return label && svg("text", { class: layout, x: middle, y: 20 }, label);
  });
  return svg(
    "g",
    { class: `step color-${step.phase}${step.running ? " running" : ""}` },
    svg("title", {}, `${name}: ${duration(step.duration_ms)}${items}`),
    // The shortest step stays visible.
    svg("rect", {
      x: shareLength(step.start_ms / totalMs),
      width: shareLength(Math.max(share, 0.003)),
      y: 4,
      height: 24,
      rx: 3,
    }),
    ...labels,
  );
}

/** @param {Api.QueryStatus} status */
function legend(status) {
  const phases = [...new Set(stepsWithDelivery(status).map((step) => step.phase))];
  const entries = phases.map((phase) =>
    h("li", {}, h("i", { class: `swatch color-${phase}` }), phaseLabel(phase, status)),
  );
  return h("ul", { class: "legend" }, ...entries);
}

/** @param {Api.QueryStatus} status */
export function timeline(status) {
  const totalMs = Math.max(status.timings_ms.total, ...status.timeline.map(endOf), 0.01);
  const tickMs = roundStep(totalMs / MAX_TICKS);
  // The last twelfth has no room for a label.
  const ticks = Array.from({ length: Math.ceil((totalMs * 0.92) / tickMs) }, (_, index) => index * tickMs);
  /** @param {number} ms */
  const at = (ms) => shareLength(ms / totalMs);

  const rows = packRows(stepsWithDelivery(status)).flatMap(({ owner, steps }) => [
    h("span", { class: "timeline-owner", title: owner }, owner),
    svg(
      "svg",
      { class: "timeline-track", role: "img", "aria-label": `${owner}: ${counted(steps.length, "step")}` },
      ...ticks.map((ms) => svg("line", { x1: at(ms), x2: at(ms), y2: "100%" })),
      ...steps.map((step) => bar(step, status, totalMs)),
    ),
    h("span", { class: "number muted" }, percent(Math.min(sum(steps.map((step) => step.duration_ms)) / totalMs, 1))),
  ]);
  const axis = svg(
    "svg",
    { class: "timeline-axis", "aria-hidden": "true" },
    ...ticks.map((ms) => svg("text", { x: at(ms), y: 12 }, ms === 0 ? "0" : duration(ms))),
  );
  return [
    h("div", { class: "timeline" }, h("span"), axis, h("small", { class: "number" }, "busy"), ...rows),
    legend(status),
  ];
}
