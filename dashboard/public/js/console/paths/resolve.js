import { stepOf, withDescendants } from "./tree.js";

/** @typedef {import("./tree.js").PathNode} PathNode */

const LOCAL = String.raw`[\p{L}_][\p{L}\p{M}\p{N}_.\-]*`;
const NAME = String.raw`(?:Q\{[^}]*\}|(?:${LOCAL}|\*):(?!:))?(?:${LOCAL}|\*)`;
/** A string or a comment that is still open takes the rest of the text. */
const TOKEN = new RegExp(
  [
    String.raw`(?<comment>\(:.*?:\))`,
    String.raw`(?<value>"[^"]*"?|'[^']*'?|\(:.*|Q\{[^}]*$|\$(?:${NAME})?|\d[\d.]*)`,
    String.raw`(?<name>${NAME})(?:\s*(?<after>::|(?=\((?!:))))?`,
    String.raw`//|\.\.|!=|\|\||\S`,
  ].join("|"),
  "gsu",
);
const UNFINISHED_NAME = new RegExp(String.raw`@?(?:Q\{[^}]*\}|(?:${LOCAL}|\*):(?!:))?(?:${LOCAL})?$`, "u");
const REST_OF_NAME = /^[\p{L}\p{M}\p{N}_.-]*/u;
/** No name is longer, and a search from every position of a long query would be slow. */
const LONGEST_NAME = 500;

/** @param {PathNode} node @returns {PathNode[]} */
const ancestors = ({ parent }) => (parent ? [parent, ...ancestors(parent)] : []);

/** The nodes that a name test on the axis can match. @param {PathNode[]} nodes @param {string} axis */
function along(nodes, axis) {
  const children = () => nodes.flatMap((node) => node.children);
  const parents = () => [...new Set(nodes.flatMap((node) => node.parent ?? []))];
  const reached = () => {
    if (axis === "child" || axis === "attribute") return children();
    if (axis === "parent") return parents();
    if (axis.startsWith("descendant")) return withDescendants(children());
    if (axis.startsWith("ancestor")) return nodes.flatMap(ancestors);
    return axis.endsWith("sibling") ? parents().flatMap((parent) => parent.children) : [];
  };
  const all = new Set([...(axis.endsWith("self") ? nodes : []), ...reached()]);
  return [...all].filter((node) => node.isAttribute === (axis === "attribute"));
}

/** @param {string} name */
const localPart = (name) => name.replace(/^@?(?:Q\{[^}]*\}|[^:]*:)?/, "");

/**
 * Follows an expression through the tree of paths, by local names and with no regard to predicates.
 * It is a guide for suggestions, and so takes any text.
 * @param {string} text
 * @param {PathNode} root
 * @param {PathNode[]} context
 */
function follow(text, root, context) {
  /** A next step goes from `base`. `reached` is null where an operand is due. */
  let state = { focus: context, base: context, axis: "child", reached: /** @type {PathNode[] | null} */ (null) };
  /** @type {(typeof state)[]} */
  const outer = [];
  /** @param {PathNode[]} base @param {PathNode[]} [focus] */
  const expectStep = (base, focus = state.focus) => (state = { focus, base, axis: "child", reached: null });

  for (const { 0: token, groups: { comment, value, name, after } = {} } of text.matchAll(TOKEN)) {
    const { focus, base, axis, reached } = state;
    if (comment) continue;
    if (value) state.reached = [];
    // A name after an operand is an operator, such as `and`.
    else if (name && reached) expectStep(focus);
    else if (name && after === "::") state.axis = name;
    else if (name && after === "") state.reached = [];
    else if (name) state.reached = along(base, axis).filter(({ local }) => [local, "*"].includes(localPart(name)));
    else if (token === "@") state.axis = "attribute";
    else if (token === ".") state.reached = base;
    else if (token === "..") state.reached = along(base, "parent");
    else if (token === "/") expectStep(reached ?? [root]);
    else if (token === "//") expectStep(withDescendants(reached ?? [root]));
    else if (token === "!") expectStep(reached ?? [], reached ?? []);
    else if (token === "[" || token === "(") {
      outer.push(state);
      const inner = token === "[" ? (reached ?? []) : base;
      expectStep(inner, inner);
    } else if (token === "]" || token === ")") {
      // Parentheses give their content. A predicate or a call leaves what stood before it.
      state = outer.pop() ?? state;
      state.reached ??= reached ?? [];
    } else expectStep(focus);
  }
  return state;
}

/** The paths that an expression is likely to give. @param {string} text @param {PathNode} root @param {PathNode[]} context */
export const resolve = (text, root, context) => follow(text, root, context).reached ?? [];

/**
 * The steps that can stand at the caret, best first, and the part of the text that one of them replaces.
 * @param {string} text
 * @param {number} caret
 * @param {{root: PathNode, context: PathNode[], bindings: import("./tree.js").Bindings}} scope
 */
export function suggest(text, caret, { root, context, bindings }) {
  const typed = UNFINISHED_NAME.exec(text.slice(Math.max(caret - LONGEST_NAME, 0), caret))?.[0] ?? "";
  const [start, end] = [caret - typed.length, caret + (REST_OF_NAME.exec(text.slice(caret))?.[0].length ?? 0)];
  const { base, axis, reached } = follow(text.slice(0, start), root, context);
  const hasAxis = /::\s*$/.test(text.slice(0, start));
  const axes = hasAxis ? [axis] : typed.startsWith("@") ? ["attribute"] : ["child", "attribute"];
  const wanted = localPart(typed).toLowerCase();

  /** @type {Map<string, {step: string, count: number, rank: number}>} */
  const found = new Map();
  for (const node of reached ? [] : axes.flatMap((each) => along(base, each))) {
    const local = node.local.toLowerCase();
    if (!local.includes(wanted)) continue;
    const step = stepOf(node, bindings).slice(hasAxis && node.isAttribute ? 1 : 0);
    const rank = step === typed ? 0 : local.startsWith(wanted) ? 1 : 2;
    found.set(step, { step, rank, count: node.count + (found.get(step)?.count ?? 0) });
  }
  return { start, end, typed, steps: [...found.values()].sort((a, b) => a.rank - b.rank) };
}
