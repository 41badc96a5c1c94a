import { count } from "../../lib/format.js";
import { Signal } from "../../lib/signal.js";
import { listPaths } from "../../service/api.js";
import { problemOf } from "../../service/problem.js";
import { treeOf } from "./tree.js";

/** @typedef {{root: import("./tree.js").PathNode, total: number, note: string}} Paths */

const PAGE_PATHS = 5000;
/** Irregular documents can have as many paths as nodes. */
const MAX_PATHS = 20_000;

/** @param {string} note @returns {Paths} */
const noPaths = (note) => ({ root: treeOf([], 0), total: 0, note });

/** @param {Api.Database} database @param {() => boolean} isWanted @returns {Promise<Paths>} */
async function readPaths({ name, documents = 1 }, isWanted) {
  /** @type {Api.Path[]} */
  const paths = [];
  for (;;) {
    const { total, paths: page, note: shortfall = "" } = await listPaths(name, paths.length, PAGE_PATHS);
    paths.push(...page);
    if (page.length > 0 && paths.length < Math.min(total, MAX_PATHS) && isWanted()) continue;
    const cut = paths.length < total ? `Only the first ${count(paths.length)} are listed and completed.` : "";
    return { root: treeOf(paths, documents), total, note: `${cut} ${shortfall}`.trim() };
  }
}

/** The paths of the database that was last asked for. */
export function pathSource() {
  const paths = new Signal(noPaths(""));
  let latest = 0;
  let hasFailed = false;

  /** @param {Api.Database | null} database */
  async function load(database) {
    const turn = (latest += 1);
    if (!database || !hasFailed) paths.value = noPaths(database ? "Reading the paths…" : "There is no database.");
    hasFailed = false;
    if (!database) return;
    try {
      const found = await readPaths(database, () => turn === latest);
      if (turn === latest) paths.value = found;
    } catch (error) {
      if (turn !== latest) return;
      hasFailed = true;
      paths.value = noPaths(`The paths cannot be read: ${problemOf(error).detail}`);
    }
  }

  return { paths, load, hasFailed: () => hasFailed };
}
