import { fill, h } from "../../lib/dom.js";
import { count, counted } from "../../lib/format.js";
import { icon } from "../../widgets/icon.js";
import { card } from "../../widgets/layout.js";
import { lineage, mainRecord, treeOf, withDescendants } from "./tree.js";

/** @typedef {import("./tree.js").PathNode} PathNode */

const MAX_SHOWN = 500;
/** Deeper paths are indented no further, so that their names keep some room. */
const MAX_INDENT = 10;
const PADDED_NOTE = "␣ is whitespace in the value. Compare it with normalize-space().";

/**
 * A database's paths as a tree with one tab stop.
 * @param {{useAsRows: (node: PathNode) => void, addColumn: (node: PathNode) => void}} actions
 */
export function pathBrowser({ useAsRows, addColumn }) {
  const filter = h("input", { type: "search", "aria-label": "Filter paths", placeholder: "Filter", oninput: search });
  const news = h("span", { role: "status" });
  const help = h(
    "small",
    { id: "paths-help", class: "path-help" },
    news,
    h("span", { class: "key-help" }, " ", h("kbd", {}, "Shift ↵"), " rows ", h("kbd", {}, "↵"), " column"),
  );
  const tree = h("ul", { class: "path-tree", role: "tree", "aria-label": "Paths", "aria-describedby": help.id });
  const notice = h("div", { class: "stack tight" });
  const overflow = h("small");
  const tally = h("span", { class: "muted" });

  let root = treeOf([], 0);
  /** @type {Set<PathNode>} */
  let expanded = new Set();
  /** The filter's matches and their ancestors. @type {Set<PathNode> | null} */
  let kept = null;
  /** @type {PathNode[]} */
  let shown = [];
  /** @type {PathNode | undefined} */
  let current;

  /** @param {PathNode} node */
  const childrenOf = (node) => node.children.filter((child) => kept?.has(child) ?? true);

  /** @param {PathNode} node @returns {PathNode[]} */
  const visibleBelow = (node) =>
    childrenOf(node).flatMap((child) => [child, ...(expanded.has(child) ? visibleBelow(child) : [])]);

  function search() {
    const wanted = filter.value.trim().toLowerCase();
    const matches = withDescendants(root.children).filter((node) => node.name.toLowerCase().includes(wanted));
    kept = wanted ? new Set([...matches.flatMap(lineage), ...withDescendants(matches)]) : null;
    expanded = new Set(wanted ? matches.flatMap((node) => lineage(node).slice(0, -1)) : lineage(mainRecord(root)));
    draw();
  }

  /** @param {PathNode} node */
  function toggle(node) {
    if (!expanded.delete(node)) expanded.add(node);
    draw();
    focus(node);
  }

  /** @param {PathNode | null | undefined} node */
  function focus(node) {
    const element = node && tree.children[shown.indexOf(node)];
    if (element instanceof HTMLElement) element.focus();
  }

  /** @param {PathNode} node */
  function item(node) {
    const [label, level, isParent] = [node.name, lineage(node).length, node.children.length > 0];
    // A comparison with the bare text would find nothing, so spaces at its ends must show.
    const sample = node.sample?.replace(/^\s|\s$/g, "␣");
    /** @param {string} name @param {import("../../lib/dom.js").Child} content @param {typeof addColumn} action */
    const tool = (name, content, action) => {
      const attributes = { type: "button", tabindex: -1, "aria-label": name, title: name, onclick: () => action(node) };
      return h("button", { class: "button small", ...attributes }, content);
    };
    const element = h(
      "li",
      {
        role: "treeitem",
        tabindex: node === current ? 0 : -1,
        "aria-label": [label, sample, count(node.count)].filter(Boolean).join(", "),
        "aria-level": level,
        "aria-expanded": isParent && String(expanded.has(node)),
      },
      h(
        "div",
        {
          class: "path-name",
          title: [node.step, sample, sample !== node.sample && sample && PADDED_NOTE].filter(Boolean).join("\n"),
          onclick: () => (isParent ? toggle(node) : addColumn(node)),
        },
        icon("chevron"),
        h("code", {}, label),
        h("small", {}, sample),
      ),
      h("small", { class: "number" }, count(node.count)),
      tool(`Use ${label} as rows`, "Rows", useAsRows),
      tool(`Add ${label} as a column`, icon("plus"), addColumn),
    );
    element.style.setProperty("--indent", String(Math.min(level - 1, MAX_INDENT)));
    element.addEventListener("focusin", () => {
      tree.querySelector("[tabindex='0']")?.setAttribute("tabindex", "-1");
      element.tabIndex = 0;
      current = node;
    });
    return element;
  }

  function draw() {
    const visible = visibleBelow(root);
    shown = visible.slice(0, MAX_SHOWN);
    if (!current || !shown.includes(current)) current = shown[0];
    fill(tree, ...shown.map(item));
    const more = visible.length - shown.length;
    fill(overflow, more > 0 && `Filter to see ${count(more)} more.`, kept?.size === 0 && "No name matches.");
    overflow.hidden = overflow.textContent === "";
  }

  /** @param {PathNode} node @param {KeyboardEvent} event @returns {Record<string, () => unknown>} */
  const keysAt = (node, { shiftKey }) => ({
    ArrowDown: () => focus(shown[shown.indexOf(node) + 1]),
    ArrowUp: () => focus(shown[shown.indexOf(node) - 1]),
    ArrowRight: () => (expanded.has(node) ? focus(childrenOf(node)[0]) : node.children.length > 0 && toggle(node)),
    ArrowLeft: () => (expanded.has(node) && node.children.length > 0 ? toggle(node) : focus(node.parent)),
    Home: () => focus(shown[0]),
    End: () => focus(shown.at(-1)),
    Enter: () => (shiftKey ? useAsRows(node) : addColumn(node)),
  });
  tree.addEventListener("keydown", (event) => {
    const action = current && keysAt(current, event)[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });

  const element = card("Paths", tally, filter, notice, tree, overflow, help);
  element.classList.add("path-browser");
  return {
    element,
    /** On a phone, what a click has changed is out of sight. @param {string} text */
    say: (text) => fill(news, text),
    /** @param {import("./source.js").Paths} paths */
    show(paths) {
      root = paths.root;
      filter.hidden = help.hidden = tree.hidden = root.children.length === 0;
      fill(tally, paths.total > 0 && counted(paths.total, "path"));
      fill(notice, paths.note && h("p", { class: "muted" }, paths.note));
      fill(news, "Choose the rows, then add columns.");
      filter.value = "";
      search();
    },
  };
}
