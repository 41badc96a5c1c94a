import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";

const SHOWN_PLACES = 5;

/** @param {Api.Finding["places"][number]} place */
const placeText = ({ file, line, column, detail }) =>
  `${file}${line ? `, line ${line}, column ${column}` : ""}${detail ? `: ${detail}` : ""}`;

/** What a load has mended or left out. @param {Api.Finding[]} report */
export const loadReport = (report) =>
  report.map((finding) =>
    h(
      "div",
      { class: "finding" },
      `${finding.title}: ${count(finding.count)}`,
      h("ul", {}, ...finding.places.slice(0, SHOWN_PLACES).map((place) => h("li", {}, placeText(place)))),
    ),
  );
