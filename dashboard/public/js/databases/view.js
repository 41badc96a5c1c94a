import { h, refresh } from "../lib/dom.js";
import { keyedList } from "../lib/keyed-list.js";
import { databases, reading, refreshDatabases } from "../service/monitor.js";
import { replicationsOf } from "../service/replicas.js";
import { emptyState, viewHeader } from "../widgets/layout.js";
import { databaseCard } from "./database-card.js";
import { uploadForm } from "./upload-form.js";

/** @returns {import("./database-card.js").Entry[]} */
function currentEntries() {
  const loaded = new Map(databases.value?.map((database) => [database.name, database]));
  const loads = new Map(reading.value.stats?.loads.map((load) => [load.database, load]));
  const replications = replicationsOf(reading.value.stats);
  const names = [...new Set([...loaded.keys(), ...loads.keys(), ...replications.keys()])].sort();
  return names.map((name) => ({
    name,
    database: loaded.get(name),
    load: loads.get(name),
    replication: replications.get(name),
  }));
}

/**
 * @param {(request: Api.Query) => void} openInConsole
 * @returns {import("../shell/router.js").View}
 */
export function databasesView(openInConsole) {
  const list = h("div", { class: "stack" });
  const placeholder = h("div", { class: "card" });
  const showEntries = keyedList(
    list,
    (/** @type {import("./database-card.js").Entry} */ entry) => entry.name,
    ({ name }) => databaseCard(name, openInConsole),
  );

  function update() {
    const entries = currentEntries();
    const advice = ["Load files here, or run ", h("code", {}, "pathfork load NAME FILE"), "."];
    showEntries(entries);
    placeholder.hidden = entries.length > 0;
    refresh(placeholder, databases.value ? emptyState("Nothing is loaded", ...advice) : emptyState("Nothing to show"));
  }

  databases.watch(update);
  reading.watch(update);
  const columns = h(
    "div",
    { class: "databases" },
    h("div", { class: "live" }, list, placeholder),
    uploadForm(openInConsole),
  );
  const element = h("div", { class: "stack" }, viewHeader("Databases"), columns);
  return { title: "Databases", link: "#/databases", element, enter: refreshDatabases };
}
