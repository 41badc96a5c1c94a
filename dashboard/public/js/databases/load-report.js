import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";

const SHOWN_PLACES = 5;

/** @param {Api.Finding["places"][number]} place */
const placeText = ({ file, line, column, detail }) =>
  `${file}${line ? `, line ${line}, column ${column}` : ""}${detail ? `: ${detail}` : ""}`;

/** The service lists only the first places of a kind. @param {Api.Finding} finding */
function places({ places: known, count: total }) {
  const list = (/** @type {typeof known} */ some) => h("ul", {}, ...some.map((place) => h("li", {}, placeText(place))));
  const later = known.slice(SHOWN_PLACES);
  return [
    list(known.slice(0, SHOWN_PLACES)),
    later.length > 0 && h("details", {}, h("summary", {}, `${count(later.length)} more`), list(later)),
    total > known.length &&
      known.length > 0 &&
      h("small", {}, `These are the first ${count(known.length)} of ${count(total)}.`),
  ];
}

/** What a load has mended or left out. @param {Api.Finding[]} report */
export const loadReport = (report) =>
  report.map((finding) =>
    h("div", { class: "finding" }, `${finding.title}: ${count(finding.count)}`, ...places(finding)),
  );
