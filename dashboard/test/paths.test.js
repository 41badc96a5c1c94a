import assert from "node:assert/strict";
import { test } from "node:test";
import { columnFor, movedColumn } from "../public/js/console/builder.js";
import { resolve, suggest } from "../public/js/console/paths/resolve.js";
import { absolutePath, treeOf } from "../public/js/console/paths/tree.js";

const NOTE = "Q{http://example.org/a/b}note";
const COUNTS = {
  "/shelf": 1,
  "/shelf/book": 3,
  "/shelf/book/@id": 3,
  "/shelf/book/by": 5,
  "/shelf/book/by/title": 2,
  "/shelf/book/title": 3,
  "/shelf/book/*:year": 3,
  [`/shelf/book/${NOTE}`]: 1,
  [`/shelf/book/${NOTE}/@xml:lang`]: 1,
};
const root = treeOf(
  Object.entries(COUNTS).map(([path, count]) => ({ path, name: "", count, sample: null })),
  1,
);

/** @param {string} xpath */
function at(xpath) {
  const [node] = resolve(xpath, root, [root]);
  assert.ok(node, xpath);
  return node;
}

test("offers the names that can stand at the caret", () => {
  for (const [text, expected] of Object.entries({
    "/": ["shelf"],
    "//bo": ["book"],
    "/shelf/book/@": ["@id"],
    "//book/attribute::": ["id"],
    "//book[@id = 'a/b' and TI": ["title"],
    "//book[by[title]]/by/": ["title"],
    "count((//book)[1]/ye": ["*:year"],
    "//by/../(: a/b :)no": [NOTE],
    "//book ! string(ti": ["title"],
    "//title/ancestor::b": ["book", "by"],
    [`//${NOTE}/@`]: ["@xml:lang"],
    "//book[@id = 'ti": [],
    "//book[$ti": [],
    "//book[by a": [],
    "]) //nothing/": [],
  })) {
    const { steps } = suggest(text, text.length, { root, context: [root], bindings: {} });
    assert.deepEqual(
      steps.map(({ step }) => step),
      expected,
      text,
    );
  }
});

test("writes steps for the form's namespaces", () => {
  const uri = "http://example.org/a/b";
  assert.equal(absolutePath(at("//note/@lang"), { n: uri }), "/shelf/book/n:note/@xml:lang");
  assert.equal(absolutePath(at("//note"), { "": uri }), "/Q{}shelf/Q{}book/note");
});

test("makes columns from the rows' point of view, and moves them to other rows", () => {
  const title = columnFor(at("//book/title"), [at("//book")], [], {});
  assert.ok(title);
  const other = columnFor(at("//by/title"), [at("//book")], [title], {});
  assert.ok(other);
  const free = { name: "n", xpath: "by[1]", type: "string" };
  assert.deepEqual(other, { name: "by_title", xpath: "by/title", type: "string[]" });
  const move = { root, from: [at("//book")], to: at("//by"), bindings: {} };
  assert.deepEqual(
    [title, other, free].map((column) => movedColumn(column, move)),
    [{ name: "title", xpath: "../title", type: "string" }, { name: "by_title", xpath: "title", type: "string" }, free],
  );
});
