import { h, refresh } from "../lib/dom.js";
import { NONE, clock, count, duration } from "../lib/format.js";
import { keyedList } from "../lib/keyed-list.js";
import { planLabel } from "../report/engines.js";
import { emptyState, tableHead } from "../widgets/layout.js";
import { meter } from "../widgets/meter.js";
import { stateBadge } from "../widgets/state-badge.js";
import { cancelButton } from "./cancel-button.js";

const COLUMNS = {
  State: "cell-state",
  Query: "cell-query",
  Database: "cell-database",
  Plan: "cell-plan",
  Items: "cell-items number",
  Time: "cell-time number",
  Started: "cell-started number",
};

const noQueries = () => emptyState("No queries yet", "Try one in the ", h("a", { href: "#/console" }, "console"), ".");

/** @param {Api.RecentQuery} query @param {number} slowestMs @returns {import("../lib/dom.js").Child[]} */
function cellsOf(query, slowestMs) {
  const { id, state, text, database, error, items, total_ms, started_at_ms } = query;
  const plan = planLabel(query) ?? NONE;
  return [
    stateBadge(state),
    h("a", { href: `#/queries/${id}`, title: text }, text || "(unreadable request)"),
    database || NONE,
    state === "failed" && error ? h("span", { class: "color-bad" }, error) : plan,
    count(items),
    h("div", {}, state !== "running" && meter(total_ms / slowestMs), h("span", {}, duration(total_ms))),
    state === "running" ? cancelButton(id, "small") : clock(started_at_ms),
  ];
}

export function queryTable() {
  const body = h("tbody");
  const table = h("table", { class: "queries" }, tableHead(COLUMNS), body);
  const placeholder = h("div");
  let slowestMs = 0;

  const showRows = keyedList(
    body,
    (/** @type {Api.RecentQuery} */ query) => query.id,
    () => {
      const cells = Object.values(COLUMNS).map((kind) => h("td", { class: kind }));
      return {
        element: h("tr", {}, ...cells),
        update(query) {
          const contents = cellsOf(query, slowestMs);
          cells.forEach((cell, index) => refresh(cell, contents[index]));
        },
      };
    },
  );

  return {
    element: h("div", { class: "bleed" }, table, placeholder),
    /** @param {Api.RecentQuery[] | null} queries Null if they are not known. @param {Node} [whenEmpty] */
    update(queries, whenEmpty = noQueries()) {
      const known = queries ?? [];
      slowestMs = Math.max(0, ...known.filter(({ state }) => state !== "running").map((query) => query.total_ms));
      showRows(known);
      table.hidden = known.length === 0;
      refresh(placeholder, table.hidden && (queries ? whenEmpty : emptyState("Nothing to show")));
    },
  };
}
