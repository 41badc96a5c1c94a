import { h, refresh } from "../lib/dom.js";
import { count, duration } from "../lib/format.js";
import { healthOf } from "../service/health.js";
import { reading } from "../service/monitor.js";
import { TONE_ICONS } from "../widgets/callout.js";
import { icon } from "../widgets/icon.js";
import { fact } from "../widgets/layout.js";

/** @param {Api.Stats} stats */
const totalFacts = ({ queries, uptime_s, version }) => [
  fact("Running", count(queries.running)),
  fact("Done", count(queries.done)),
  fact("Failed", count(queries.failed)),
  fact("Cancelled", count(queries.cancelled)),
  fact("Uptime", duration(uptime_s * 1000)),
  fact("Version", version),
];

/** The overview's headline: the health in one word, and why. */
export function verdict() {
  const emblem = h("div");
  const heading = h("h1", { tabindex: -1 });
  const explanation = h("p", { class: "muted" });
  const totals = h("dl", { class: "facts live" });
  reading.watch((current) => {
    const { tone, label, detail } = healthOf(current);
    refresh(emblem, h("div", { class: `emblem tone-${tone}` }, icon(TONE_ICONS[tone])));
    refresh(heading, label);
    refresh(explanation, detail);
    refresh(totals, ...(current.stats ? totalFacts(current.stats) : []));
  });
  return h("header", { class: "verdict" }, emblem, h("div", {}, heading, explanation), totals);
}
