import { h, refresh } from "../lib/dom.js";
import { namespacesOf, xpathOfPath } from "../console/examples.js";
import { bytes, count } from "../lib/format.js";
import { icon } from "../widgets/icon.js";
import { button, fact } from "../widgets/layout.js";
import { browseDocuments } from "./documents-dialog.js";
import { confirmDrop } from "./drop-dialog.js";
import { loadProgress } from "./load-progress.js";
import { loadReport } from "./load-report.js";
import { replicaStatus } from "./replica-status.js";

/** @typedef {import("../service/replicas.js").Replication} Replication */
/** @typedef {{name: string, database?: Api.Database, load?: Api.Load, replication?: Replication}} Entry */
/** @typedef {(request: Api.Query) => void} OpenInConsole */

const COPY_STATES = { ready: null, building: "Being built", none: "None" };

/** @param {Api.Database} database */
const factsOf = ({ documents = 0, nodes = 0, size_bytes = 0, image_bytes, table_bytes, segments, basex_copy }) => [
  fact("Documents", count(documents)),
  fact("Nodes", count(nodes)),
  fact("BaseX's files", COPY_STATES[basex_copy ?? "ready"] ?? bytes(size_bytes)),
  segments != null && fact("Segments", count(segments)),
  fact("Image", image_bytes == null ? "None" : bytes(image_bytes)),
  fact("Node table", table_bytes == null ? "None" : bytes(table_bytes)),
];

/** @param {string} path */
const breakableAtSteps = (path) => h("span", {}, ...path.split(/(?=\/)/).flatMap((step) => [step, h("wbr")]));

/** @param {Api.Database} database @param {OpenInConsole} openInConsole */
function structureOf(database, openInConsole) {
  const { name, namespaces = [], paths = [] } = database;
  /** @param {string} path */
  const query = (path) =>
    openInConsole({ database: name, xpath: xpathOfPath(path, database), namespaces: namespacesOf(database) });
  const rows = [
    ...namespaces.map(({ prefix, uri }) => h("li", {}, h("code", {}, `xmlns${prefix && ":"}${prefix}="${uri}"`))),
    ...paths.map(({ path, count: nodes }) =>
      h(
        "li",
        {},
        h("button", { type: "button", class: "button link", onclick: () => query(path) }, breakableAtSteps(path)),
        h("small", {}, count(nodes)),
      ),
    ),
  ];
  return rows.length > 0
    ? h("ul", { class: "paths" }, ...rows)
    : h("p", { class: "muted" }, "It has no statistics of paths.");
}

/** @param {string} name @param {OpenInConsole} openInConsole */
export function databaseCard(name, openInConsole) {
  const documents = button("Documents", () => browseDocuments(name), "small");
  const actions = h(
    "div",
    { class: "actions" },
    button("Query", () => openInConsole({ database: name }), "small"),
    documents,
    button("Drop", () => confirmDrop(name), "small danger"),
  );
  const facts = h("dl", { class: "facts" });
  const replicas = replicaStatus();
  const progress = h("div", { class: "stack tight" });
  const structure = h("div");
  const details = h("details", {}, h("summary", {}, "Common paths and namespaces"), structure);
  const findings = h("div");
  const report = h("details", {}, h("summary", {}, "Mended or left out"), findings);

  const header = h("header", {}, h("h2", {}, icon("database"), name), actions);
  return {
    element: h(
      "section",
      { class: "card database", "aria-label": name },
      header,
      facts,
      progress,
      replicas.element,
      details,
      report,
    ),
    /** @param {Entry} entry */
    update({ database, load, replication }) {
      actions.hidden = details.hidden = !database;
      documents.hidden = database?.segments == null;
      report.hidden = !database?.report;
      refresh(findings, ...loadReport(database?.report ?? []));
      refresh(facts, ...(database ? factsOf(database) : []));
      refresh(structure, database && structureOf(database, openInConsole));
      refresh(progress, ...(load ? loadProgress(load) : []));
      replicas.update(replication);
    },
  };
}
