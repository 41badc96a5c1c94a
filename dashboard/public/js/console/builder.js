import { resolve } from "./paths/resolve.js";
import { lineage, recordAbove, relativePath, stepOf } from "./paths/tree.js";

/** @typedef {import("./paths/tree.js").PathNode} PathNode */
/** @typedef {import("./paths/tree.js").Bindings} Bindings */

/** The node's name, with its parent's or a number if that is taken. @param {PathNode} node @param {Api.Column[]} others */
function freeName(node, others) {
  const isFree = (/** @type {string} */ name) => others.every((column) => column.name !== name);
  const qualified = [node.parent?.local, node.local].filter(Boolean).join("_");
  let name = isFree(node.local) ? node.local : qualified;
  for (let number = 2; !isFree(name); number += 1) name = `${qualified}_${number}`;
  return name;
}

/**
 * The column that shows a path. It is text, since one sample cannot prove another type. A path of another kind of
 * record gives null, since every row would get the same list.
 * @param {PathNode} node
 * @param {PathNode[]} rows The paths that the query gives.
 * @param {Api.Column[]} others
 * @param {Bindings} bindings
 * @returns {Api.Column | null}
 */
export function columnFor(node, rows, others, bindings) {
  const around = lineage(node).findLast((above) => rows.includes(above));
  const from = around ?? rows[0];
  const { xpath, isList } = from
    ? relativePath(from, node, bindings)
    : { xpath: `.//${stepOf(node, bindings)}`, isList: true };
  // A list beside the rows belongs to them only if it is in a record that holds them both.
  const record = recordAbove(node);
  if (!around && from && isList && !lineage(from).includes(record)) return null;
  return { name: freeName(node, others), xpath, type: isList ? "string[]" : "string" };
}

/**
 * The column as it shows the same path from other rows. One that is no plain path stays as it is.
 * @param {Api.Column} column
 * @param {{root: PathNode, from: PathNode[], to: PathNode, bindings: Bindings}} move
 * @returns {Api.Column}
 */
export function movedColumn(column, { root, from, to, bindings }) {
  const [node] = resolve(column.xpath ?? "", root, from);
  const before =
    node && from.map((row) => relativePath(row, node, bindings)).find(({ xpath }) => xpath === column.xpath);
  if (!node || !before) return column;
  const { xpath, isList } = relativePath(to, node, bindings);
  const type =
    column.type && isList !== before.isList ? column.type.replace("[]", "") + (isList ? "[]" : "") : column.type;
  return { ...column, xpath, type };
}
