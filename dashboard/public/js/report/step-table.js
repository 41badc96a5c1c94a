import { h, refresh } from "../lib/dom.js";
import { NONE, count, duration } from "../lib/format.js";
import { tableHead } from "../widgets/layout.js";
import { STEPS_KEPT_BY_SERVICE, stepLabel } from "./phases.js";

const COLUMNS = { Step: "", Worker: "", Start: "number", Time: "number", Items: "number" };

/** @param {Api.Step} step @param {Api.QueryStatus} status */
function stepRow(step, status) {
  const figures = [duration(step.start_ms), duration(step.duration_ms), step.worker ? count(step.items) : NONE];
  return h(
    "tr",
    {},
    h("td", {}, h("i", { class: `swatch color-${step.phase}` }), stepLabel(step, status)),
    h("td", {}, step.worker ?? NONE),
    ...figures.map((figure) => h("td", { class: "number" }, figure)),
  );
}

/** The timeline's figures, for those who cannot point at a bar. */
export function stepTable() {
  const summary = h("summary");
  const body = h("tbody");
  const scroller = h("div", { class: "steps", tabindex: 0 }, h("table", {}, tableHead(COLUMNS), body));
  return {
    element: h("details", {}, summary, scroller),
    /** @param {Api.QueryStatus} status */
    update(status) {
      const { length } = status.timeline;
      refresh(
        summary,
        length >= STEPS_KEPT_BY_SERVICE ? `Only the first ${count(length)} steps are kept` : "Steps as a table",
      );
      refresh(body, ...status.timeline.map((step) => stepRow(step, status)));
    },
  };
}
