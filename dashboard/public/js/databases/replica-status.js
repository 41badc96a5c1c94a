import { h, refresh } from "../lib/dom.js";
import { byName, capitalized, count } from "../lib/format.js";
import { keyedList } from "../lib/keyed-list.js";
import { servingText, toneOf } from "../service/replicas.js";
import { meter } from "../widgets/meter.js";

/** @typedef {import("../service/replicas.js").Absence} Absence */

/** @param {Absence} absence */
function absenceRow({ state, reason, isFault }) {
  const tally = h("strong", { class: isFault ? "color-warn" : "color-accent" });
  const names = h("div", { class: "replica-names" });
  return {
    element: h("li", {}, h("div", {}, tally, h("small", {}, reason)), names),
    /** @param {Absence} absence */
    update({ workers }) {
      refresh(tally, `${capitalized(state)}: ${count(workers.length)}`);
      refresh(names, ...workers.toSorted(byName).map((worker) => h("code", { class: "tag" }, worker)));
    },
  };
}

/** How many of a database's replicas serve, and which are left out and why. */
export function replicaStatus() {
  const headline = h("div", { class: "replica-headline" });
  const list = h("ul", { class: "absences", "aria-label": "Replicas left out" });
  // Rows that last keep their place in a long list of names.
  const showAbsences = keyedList(list, (/** @type {Absence} */ { state }) => state, absenceRow);
  const element = h("div", { class: "stack tight" }, headline, list);
  return {
    element,
    /** @param {import("../service/replicas.js").Replication | undefined} replication */
    update(replication) {
      element.hidden = !replication;
      if (!replication) return;
      const color = `color-${toneOf(replication)}`;
      refresh(
        headline,
        h("strong", { class: color }, servingText(replication)),
        meter(replication.serving / replication.total, color),
      );
      showAbsences(replication.absences);
    },
  };
}
