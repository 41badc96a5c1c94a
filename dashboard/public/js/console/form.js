import { fill, h, refresh } from "../lib/dom.js";
import { inferColumns } from "../service/api.js";
import { databases } from "../service/monitor.js";
import { problemOf } from "../service/problem.js";
import { callout } from "../widgets/callout.js";
import { button } from "../widgets/layout.js";
import { problemCallout } from "../widgets/problem.js";
import { columnFor, movedColumn } from "./builder.js";
import { columnList } from "./columns.js";
import { editor } from "./editor.js";
import { examplesOf, namespacesOf } from "./examples.js";
import { hintFields } from "./hint.js";
import { options } from "./options.js";
import { pathBrowser } from "./paths/browser.js";
import { resolve } from "./paths/resolve.js";
import { pathSource } from "./paths/source.js";
import { absolutePath, recordAbove } from "./paths/tree.js";

/** @typedef {import("./paths/tree.js").PathNode} PathNode */

const INFER_LABEL = "Make all columns";

/**
 * The fields of a query, and the examples and paths that fill them in.
 * @param {object} handlers
 * @param {() => void} handlers.onChange After the user has changed the query.
 * @param {() => void} handlers.beforeReplace Before an example takes the query's place.
 * @param {() => void} handlers.run
 */
export function queryForm({ onChange, beforeReplace, run }) {
  const source = pathSource();
  const settings = options();
  const bindings = () => settings.read().namespaces ?? {};
  const root = () => source.paths.value.root;
  /** @returns {PathNode[]} */
  const rowPaths = () => resolve(xpath.input.value, root(), [root()]);
  /** @param {PathNode[]} context */
  const scopeAt = (context) => ({ root: root(), context, bindings: bindings() });

  const xpath = editor("XPath", "An XPath 3.1 expression", () => scopeAt([root()]));
  const hint = hintFields(xpath, () => scopeAt([root()]), onChange);
  const inferring = button(
    INFER_LABEL,
    async () => (inference ? inference.abort() : (await infer()) && run()),
    "small",
  );
  const columns = columnList(() => scopeAt(rowPaths()), onChange, inferring);
  const inferred = h("div", { class: "stack tight", role: "status" });
  const browser = pathBrowser({ useAsRows, addColumn });
  const picker = h("select", { "aria-label": "Database", required: true, autocomplete: "off", oninput: pick });
  const examples = h("div", { class: "examples", role: "group", "aria-label": "Examples" });

  /** The database of the query. It stays when it is not listed, so that a user's query never moves to another. */
  let chosen = "";
  /** Text that the console wrote itself, and so may replace. */
  let exampleText = "";
  /** The description from which the examples were made; it changes with a load. */
  let described = "";
  /** Whether the database's namespaces and first example are still to be filled in. */
  let needsStart = true;
  /** The request has `auto_columns`, and they have not been made yet. */
  let wantsAllColumns = false;
  /** @type {AbortController | null} */
  let inference = null;

  const isUntouched = () =>
    ["", exampleText].includes(xpath.input.value) && !columns.read().columns && !hint.read().prefix;

  /** @returns {Api.Query} */
  const read = () => ({
    database: chosen,
    ...columns.read(),
    auto_columns: wantsAllColumns || undefined,
    ...settings.read(),
    ...hint.read(),
  });

  /** A hint is for the path that it was made of, and so goes with it. @param {string} text */
  function setXpath(text) {
    inference?.abort();
    fill(inferred);
    xpath.setText(text);
    hint.write({});
  }

  /** Adds a column for everything that the rows hold. Tells whether it has. */
  async function infer() {
    const { signal } = (inference = new AbortController());
    inferring.textContent = "Stop";
    fill(inferred, callout("busy", "Reading all the rows…"));
    try {
      const { columns: all = [], hints = [] } = await inferColumns({ ...read(), value_counts: undefined }, signal);
      // The entries of a map are columns already.
      if (all.length > 0) columns.write({ columns: all });
      wantsAllColumns = false;
      fill(inferred, ...hints.map((note) => callout("info", "Advice:", note)));
      onChange();
      return true;
    } catch (error) {
      fill(inferred, !signal.aborted && problemCallout("The columns were not made.", problemOf(error)));
      return false;
    } finally {
      inferring.textContent = INFER_LABEL;
      inference = null;
    }
  }

  function pick() {
    chosen = picker.value;
    needsStart = true;
    showDatabases();
  }

  function showDatabases() {
    const listed = databases.value;
    const names = listed?.map(({ name }) => name) ?? [];
    const isLeftOver = listed && !names.includes(chosen) && exampleText !== "" && isUntouched();
    needsStart ||= Boolean(isLeftOver);
    if (chosen === "" || isLeftOver) chosen = names[0] ?? "";
    const absent = chosen ? `${chosen}${listed ? " (not found)" : ""}` : "No database";
    const choices = names.map((name) => h("option", {}, name));
    refresh(picker, ...choices, !names.includes(chosen) && h("option", { value: chosen }, absent));
    picker.value = chosen;
    if (listed) describe(listed.find(({ name }) => name === chosen) ?? null);
  }

  /** @param {Api.Database | null} database */
  function describe(database) {
    const offered = database ? examplesOf(database) : [];
    // The image and the table come later, and change no path.
    const description = JSON.stringify(database && { ...database, image_bytes: 0, table_bytes: 0 });
    if (description !== described || source.hasFailed()) source.load(database);
    if (description !== described) fill(examples, ...offered.map((example) => exampleButton(example, database)));
    described = description;
    if (!database || !needsStart) return;
    needsStart = false;
    settings.suggestNamespaces(namespacesOf(database));
    if (isUntouched()) setXpath((exampleText = offered[0]?.xpath ?? ""));
  }

  /** @param {import("./examples.js").Example} example @param {Api.Database | null} database */
  function exampleButton(example, database) {
    const tryExample = () => {
      if (!isUntouched()) beforeReplace();
      if (database) settings.addNamespaces(namespacesOf(database));
      columns.write({});
      settings.setOrder([]);
      wantsAllColumns = false;
      setXpath((exampleText = example.xpath));
      onChange();
      run();
    };
    return h("button", { type: "button", class: "chip", title: example.xpath, onclick: tryExample }, example.label);
  }

  /** @param {PathNode} node */
  function useAsRows(node) {
    const move = { root: root(), from: rowPaths(), to: node, bindings: bindings() };
    const table = columns.read();
    columns.write({ ...table, columns: table.columns?.map((column) => movedColumn(column, move)) });
    setXpath(absolutePath(node, bindings()));
    exampleText = "";
    browser.say(`The rows are ${node.name}.`);
    onChange();
  }

  /** @param {PathNode} node */
  function addColumn(node) {
    if (xpath.input.value.trim() === "") useAsRows(recordAbove(node));
    const column = columnFor(node, rowPaths(), columns.read().columns ?? [], bindings());
    if (!column) {
      browser.say(`${node.name} is not part of these rows. For a table of it, use ${recordAbove(node).name} as rows.`);
      return;
    }
    columns.add(column);
    browser.say(`Added the column ${column.name}.`);
    onChange();
  }

  source.paths.watch(browser.show);
  databases.watch(showDatabases);
  return {
    picker,
    xpath,
    fields: [xpath.element, examples, hint.element, columns.element, inferred, settings.element],
    paths: browser.element,
    read,
    /** Makes the columns that a request has left to `auto_columns`. Tells whether the query can run. */
    settle: async () => !wantsAllColumns || (!inference && infer()),
    setOrder: settings.setOrder,
    /** @param {Api.Query} request With only a database, it starts from that database's first example. */
    write(request) {
      needsStart = request.xpath == null && request.prefix == null;
      chosen = request.database;
      exampleText = "";
      wantsAllColumns = request.auto_columns === true;
      setXpath(request.xpath ?? "");
      hint.write(request);
      columns.write(request);
      settings.write(request);
      showDatabases();
    },
    /** The editors, with the names that an error has for them. */
    places: () => [{ field: "xpath", path: null, editor: xpath }, ...hint.places(), ...columns.places()],
  };
}
