import { h } from "../lib/dom.js";
import { queryTable } from "../queries/table.js";
import { reading } from "../service/monitor.js";
import { card } from "../widgets/layout.js";
import { chart } from "./chart.js";
import { CHARTS } from "./charts.js";
import { databasesCard, poolsCard, workersCard } from "./resources.js";
import { usageCards } from "./usage.js";
import { verdict } from "./verdict.js";

const LATEST_QUERIES = 7;

/** @returns {import("../shell/router.js").View} */
export function overviewView() {
  const charts = CHARTS.map(chart);
  const table = queryTable();
  reading.watch(({ stats }) => {
    for (const each of charts) each.update(stats);
    table.update(stats?.recent.slice(0, LATEST_QUERIES) ?? null);
  });
  const element = h(
    "div",
    { class: "stack" },
    verdict(),
    h("div", { class: "thirds live" }, ...charts.map((each) => each.element)),
    h("div", { class: "live" }, card("Latest queries", h("a", { href: "#/queries" }, "All queries"), table.element)),
    h("div", { class: "thirds live" }, ...usageCards()),
    h("div", { class: "thirds live" }, workersCard(), poolsCard(), databasesCard()),
  );
  return { title: "Overview", link: "#/", element };
}
