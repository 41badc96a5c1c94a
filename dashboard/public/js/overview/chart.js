import { fill, h, refresh, setAttributes, svg } from "../lib/dom.js";
import { NONE, clock } from "../lib/format.js";
import { card } from "../widgets/layout.js";

/** A service that has just started gets a shorter span, so that its chart is not mostly blank. */
const SPANS_S = [20, 60];
const FULL_SPAN_S = 120;
const HEIGHT = 100;

/**
 * @typedef {object} Series
 * @property {string} color A class that sets `color`.
 * @property {"bars" | "line"} shape
 * @property {(second: Api.Second) => number | undefined} valueAt
 *
 * @typedef {{label: string, value: string, color?: string}} Figure
 *
 * @typedef {object} ChartDefinition
 * @property {string} title
 * @property {Series[]} series Back to front.
 * @property {(values: number[]) => import("./axis.js").Axis} axisOf
 * @property {(value: number) => string} formatTick
 * @property {(stats: Api.Stats) => Figure[]} figuresOfMinute
 * @property {(second: Api.Second) => Figure[]} figuresOfSecond
 */

/** @param {(number | undefined)[]} tops */
const barsPath = (tops) =>
  tops
    .map((top, x) => (top === undefined || top === HEIGHT ? "" : `M${x + 0.1} ${HEIGHT}V${top}h.8V${HEIGHT}z`))
    .join("");

/** A second with no value is a gap. @param {(number | undefined)[]} tops */
const linePath = (tops) =>
  tops.map((top, x) => (top === undefined ? "" : `${tops[x - 1] === undefined ? "M" : "L"}${x + 0.5} ${top}`)).join("");

/** The values that no line reaches. @param {(number | undefined)[]} tops */
const dotsPath = (tops) =>
  tops
    .map((top, x) => (top === undefined || (tops[x - 1] ?? tops[x + 1]) !== undefined ? "" : `M${x + 0.5} ${top}h0`))
    .join("");

const PATHS_BY_SHAPE = { bars: { bars: barsPath }, line: { line: linePath, dots: dotsPath } };

/**
 * Up to two minutes. Its figures are the last minute's, or those of the second under the cursor.
 * @param {ChartDefinition} definition
 */
export function chart({ title, series, axisOf, formatTick, figuresOfMinute, figuresOfSecond }) {
  const period = h("span", { class: "muted" });
  const figures = h("dl", { class: "figures" });
  const ticks = h("div", { class: "chart-ticks", "aria-hidden": "true" });
  const grid = svg("path", { class: "chart-grid" });
  const marks = svg("g");
  const cursorLine = svg("path", { class: "chart-cursor" });
  const plot = svg(
    "svg",
    {
      class: "chart-plot",
      preserveAspectRatio: "none",
      tabindex: 0,
      role: "img",
      "aria-label": `${title} by second. Arrow keys step through the seconds.`,
    },
    grid,
    marks,
    cursorLine,
  );
  const ages = h("div", { class: "chart-ages" });

  /** @type {Api.Stats | null} */
  let stats = null;
  /** @type {number | null} */
  let cursor = null;
  let spanS = FULL_SPAN_S;

  /** @param {number} x */
  const secondAt = (x) => stats?.series.at(x - spanS);

  function drawSeries() {
    const seconds = Array.from({ length: spanS }, (_, x) => secondAt(x));
    const values = series.map(({ valueAt }) => seconds.map((second) => second && valueAt(second)));
    const axis = axisOf(values.flat().filter((value) => value !== undefined));
    const paths = series.flatMap(({ color, shape }, index) => {
      const tops = (values[index] ?? []).map((value) =>
        value === undefined ? value : HEIGHT * (1 - axis.shareOf(value)),
      );
      return Object.entries(PATHS_BY_SHAPE[shape]).map(([kind, pathOf]) =>
        svg("path", { class: `chart-${kind} ${color}`, d: pathOf(tops) }),
      );
    });
    fill(marks, ...paths);
    drawAxes(axis.ticks);
  }

  /** @param {number[]} values */
  function drawAxes(values) {
    const lines = values.map((_, index) => `M0 ${(HEIGHT * index) / (values.length - 1)}H${spanS}`);
    setAttributes(plot, { viewBox: `0 0 ${spanS} ${HEIGHT}` });
    setAttributes(grid, { d: lines.join("") });
    refresh(ticks, ...values.map((value) => h("span", {}, formatTick(value))));
    refresh(ages, ...[`${spanS} s ago`, `${spanS / 2} s`, "now"].map((age) => h("span", {}, age)));
  }

  function drawFigures() {
    const second = cursor === null ? undefined : secondAt(cursor);
    const shown = second
      ? figuresOfSecond(second)
      : stats
        ? figuresOfMinute(stats)
        : [{ label: "no data", value: NONE }];
    refresh(period, second ? clock(second.at_ms) : "last minute");
    refresh(figures, ...shown.map(figure));
    setAttributes(cursorLine, { d: cursor === null ? null : `M${cursor + 0.5} 0V${HEIGHT}` });
  }

  /** @param {number | null} x */
  function moveCursor(x) {
    cursor = x === null ? null : Math.min(Math.max(x, 0), spanS - 1);
    drawFigures();
  }

  plot.addEventListener("pointermove", (event) => {
    const { left, width } = plot.getBoundingClientRect();
    moveCursor(Math.floor(((event.clientX - left) / width) * spanS));
  });
  plot.addEventListener("keydown", ({ key }) => {
    if (key === "ArrowLeft" || key === "ArrowRight") moveCursor((cursor ?? spanS) + (key === "ArrowLeft" ? -1 : 1));
  });
  for (const type of ["pointerleave", "blur"]) plot.addEventListener(type, () => moveCursor(null));

  return {
    element: card(title, period, figures, h("div", { class: "chart" }, ticks, plot, ages)),
    /** @param {Api.Stats | null} latest */
    update(latest) {
      stats = latest;
      spanS = SPANS_S.find((span) => latest && latest.uptime_s <= span) ?? FULL_SPAN_S;
      drawSeries();
      drawFigures();
    },
  };
}

/** @param {Figure} shown */
function figure({ label, value, color }) {
  return h("div", {}, h("dt", {}, color && h("i", { class: `swatch ${color}` }), label), h("dd", {}, value));
}
