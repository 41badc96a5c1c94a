import { NONE, bytes, compact, count, duration, percent } from "../lib/format.js";
import { sum } from "../lib/scale.js";
import { linearAxis, logarithmicAxis } from "./axis.js";

const MINUTE_S = 60;
const PERCENTILES = /** @type {const} */ (["p50", "p95", "p99"]);

/** @typedef {Pick<Api.Second, "queries" | "errors" | "items" | "bytes">} Totals */

/** @param {Api.Stats} stats @param {number} [divisor] @returns {Totals} */
function lastMinute({ series }, divisor = 1) {
  /** @param {keyof Totals} key */
  const total = (key) => sum(series.slice(-MINUTE_S).map((second) => second[key])) / divisor;
  return { queries: total("queries"), errors: total("errors"), items: total("items"), bytes: total("bytes") };
}

/** @param {Totals} perSecond */
const throughputFigures = (perSecond) => [
  { label: "queries/s", value: compact(perSecond.queries), color: "color-accent" },
  { label: "items/s", value: compact(perSecond.items) },
  { label: "sent/s", value: bytes(Math.round(perSecond.bytes)) },
];

/** @param {{latency_ms: Api.Percentiles | null}} period */
const latencyFigures = ({ latency_ms }) =>
  PERCENTILES.map((label) => ({
    label,
    value: latency_ms ? duration(latency_ms[label]) : NONE,
    color: `color-${label}`,
  }));

/** @param {Totals} totals */
function errorFigures({ errors, queries }) {
  const share = errors / Math.max(queries, errors);
  const shareText = errors > 0 && share < 0.01 ? "<1%" : percent(share);
  return [
    { label: "failed", value: count(errors), color: "color-bad" },
    { label: "of all queries", value: Number.isNaN(share) ? NONE : shareText },
  ];
}

/** @type {import("./chart.js").ChartDefinition[]} */
export const CHARTS = [
  {
    title: "Throughput",
    series: [{ color: "color-accent", shape: "bars", valueAt: (second) => second.queries }],
    axisOf: linearAxis,
    formatTick: compact,
    figuresOfMinute: (stats) => throughputFigures(lastMinute(stats, Math.min(Math.max(stats.uptime_s, 1), MINUTE_S))),
    figuresOfSecond: throughputFigures,
  },
  {
    title: "Latency",
    series: PERCENTILES.toReversed().map((name) => ({
      color: `color-${name}`,
      shape: "line",
      valueAt: (second) => second.latency_ms?.[name],
    })),
    axisOf: logarithmicAxis,
    formatTick: (value) => (value < 1000 ? duration(value) : `${compact(value / 1000)} s`),
    figuresOfMinute: latencyFigures,
    figuresOfSecond: latencyFigures,
  },
  {
    title: "Errors",
    series: [{ color: "color-bad", shape: "bars", valueAt: (second) => second.errors }],
    axisOf: linearAxis,
    formatTick: compact,
    figuresOfMinute: (stats) => errorFigures(lastMinute(stats)),
    figuresOfSecond: errorFigures,
  },
];
