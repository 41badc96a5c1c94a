import { h } from "../lib/dom.js";
import { reading } from "../service/monitor.js";
import { emptyState, viewHeader } from "../widgets/layout.js";
import { queryTable } from "./table.js";

/** @type {Record<string, (queries: Api.RecentQuery[]) => Api.RecentQuery[]>} */
const SELECTIONS = {
  Latest: (queries) => queries,
  Slowest: (queries) => queries.toSorted((a, b) => b.total_ms - a.total_ms),
  Running: (queries) => queries.filter(({ state }) => state === "running"),
  Failed: (queries) => queries.filter(({ state }) => state === "failed"),
};

/** @returns {import("../shell/router.js").View} */
export function queriesView() {
  const table = queryTable();
  const pause = h("input", { type: "checkbox", onchange: () => update() });
  let selection = "Latest";
  /** @type {Api.RecentQuery[] | null} */
  let queries = null;

  function update() {
    if (!pause.checked) queries = reading.value.stats?.recent ?? null;
    const noneSelected = emptyState(`No ${selection.toLowerCase()} queries`, "Among the latest 100.");
    table.update(queries && (SELECTIONS[selection]?.(queries) ?? null), queries?.length ? noneSelected : undefined);
  }

  const choices = Object.keys(SELECTIONS).map((name) => {
    const choose = () => {
      selection = name;
      update();
    };
    return h(
      "label",
      {},
      h("input", { type: "radio", name: "selection", checked: name === selection, onchange: choose }),
      name,
    );
  });
  reading.watch(update);

  const header = viewHeader(
    "Queries",
    h("label", { class: "check" }, pause, "Pause"),
    h("div", { class: "segments", role: "radiogroup", "aria-label": "Show" }, ...choices),
  );
  const element = h("div", { class: "stack" }, header, h("div", { class: "card headless live" }, table.element));
  return { title: "Queries", link: "#/queries", element };
}
