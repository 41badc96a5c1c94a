/**
 * One distinct path of a database. The root stands for its documents.
 * @typedef {object} PathNode
 * @property {string} step As the service wrote it.
 * @property {string} name As the documents write it.
 * @property {string} local
 * @property {string | null} uri Null where the step does not tell.
 * @property {boolean} isAttribute
 * @property {number} count
 * @property {string | null} sample
 * @property {PathNode | null} parent
 * @property {PathNode[]} children
 */
/** @typedef {Record<string, string>} Bindings */

/** @param {string} step @param {PathNode | null} parent @param {Omit<Api.Path, "path">} facts */
function pathNode(step, parent, { name, count, sample, padded_sample }) {
  const [, at, uri, prefix, local = step] = /^(@?)(?:Q\{([^}]*)\}|([^:]+):)?([^[]*)/.exec(step) ?? [];
  /** @type {PathNode} */
  const node = {
    step,
    name,
    local,
    uri: prefix ? null : (uri ?? ""),
    isAttribute: !!at,
    count,
    sample: padded_sample ?? sample,
    parent,
    children: [],
  };
  parent?.children.push(node);
  return node;
}

/** @param {Api.Path[]} paths In tree order. @param {number} documents */
export function treeOf(paths, documents) {
  const root = pathNode("", null, { name: "", count: documents, sample: null });
  // A URI can hold slashes, so a path's parent is found by its text and not by splitting it.
  const open = [{ prefix: "/", node: root }];
  for (const { path, ...facts } of paths) {
    open.length = open.findLastIndex(({ prefix }) => path.startsWith(prefix)) + 1 || 1;
    const { prefix = "", node: parent = root } = open.at(-1) ?? {};
    open.push({ prefix: `${path}/`, node: pathNode(path.slice(prefix.length), parent, facts) });
  }
  return root;
}

/** The node's ancestors below the root, and then the node. @param {PathNode} node */
export function lineage(node) {
  const nodes = [];
  for (let at = node; at.parent; at = at.parent) nodes.push(at);
  return nodes.reverse();
}

/** The nodes and all below them, each once. @param {PathNode[]} nodes */
export function withDescendants(nodes) {
  const found = new Set(nodes);
  for (const node of found) for (const child of node.children) found.add(child);
  return [...found];
}

/** The shortest step that finds the node under these namespaces. @param {PathNode} node @param {Bindings} bindings */
export function stepOf({ step, uri, local, isAttribute }, bindings) {
  if (uri === null) return step;
  const at = isAttribute ? "@" : "";
  if (uri === (isAttribute ? "" : (bindings[""] ?? ""))) return at + local;
  const prefix = Object.keys(bindings).find((key) => key !== "" && bindings[key] === uri);
  return prefix ? `${at}${prefix}:${local}` : `${at}Q{${uri}}${local}`;
}

/** @param {PathNode} node @param {Bindings} bindings */
export const absolutePath = (node, bindings) =>
  lineage(node)
    .map((each) => `/${stepOf(each, bindings)}`)
    .join("");

/** Whether some parent must have several of the node. @param {PathNode} node */
const repeats = (node) => node.count > (node.parent?.count ?? Infinity);

/**
 * The way from one path to another, and whether the counts prove that it can give several nodes.
 * @param {PathNode} from
 * @param {PathNode} to
 * @param {Bindings} bindings
 */
export function relativePath(from, to, bindings) {
  const [start, end] = [lineage(from), lineage(to)];
  const shared = start.filter((node, depth) => node === end[depth]).length;
  const down = end.slice(shared);
  const steps = [...start.slice(shared).map(() => ".."), ...down.map((node) => stepOf(node, bindings))];
  return { xpath: steps.join("/") || ".", isList: down.some(repeats) };
}

/** The likeliest row of a table that has this path as a column. @param {PathNode} node */
export function recordAbove(node) {
  const nodes = lineage(node);
  return nodes.find(repeats) ?? nodes[0] ?? node;
}

/** The likeliest record: the commonest of the highest elements that repeat. @param {PathNode} root */
export function mainRecord(root) {
  for (let level = root.children; level.length > 0; level = level.flatMap((node) => node.children)) {
    const [commonest] = level.filter(repeats).sort((a, b) => b.count - a.count);
    if (commonest) return commonest;
  }
  return root.children[0] ?? root;
}
