import assert from "node:assert/strict";
import { test } from "node:test";
import { AnswerReader } from "../public/js/service/ndjson.js";

/** @param {unknown[]} lines @param {{items: number, itemBytes: number}} limits @param {number} chunkBytes */
function read(lines, limits, chunkBytes) {
  const body = Buffer.from(lines.map((line) => `${JSON.stringify(line)}\n`).join(""));
  /** @type {import("../public/js/service/ndjson.js").Item[]} */
  const shown = [];
  const reader = new AnswerReader(limits, (item) => shown.push(item));
  for (let start = 0; start < body.length; start += chunkBytes) reader.push(body.subarray(start, start + chunkBytes));
  return { shown, reader };
}

test("keeps the first items and counts the rest, wherever the chunks end", () => {
  const lines = [...["é\n", "", "c", "d"].map((item) => ({ item })), { summary: { items: 4 } }];
  for (let chunkBytes = 1; chunkBytes < 90; chunkBytes += 1) {
    const { shown, reader } = read(lines, { items: 2, itemBytes: 100 }, chunkBytes);
    assert.deepEqual(
      shown.map(({ text }) => text),
      ["é\n", ""],
    );
    assert.equal(reader.items, 4);
    assert.deepEqual(reader.ending, lines.at(-1));
  }
});

test("shortens an item between characters and between escapes", () => {
  const item = 'a𝄞"\\u\u0001é\\';
  const wholeBytes = Buffer.byteLength(JSON.stringify(item)) - 2;
  for (let itemBytes = 0; itemBytes <= wholeBytes; itemBytes += 1) {
    const [first] = read([{ item }], { items: 1, itemBytes }, 3).shown;
    assert.ok(first && item.startsWith(first.text));
    assert.equal(first.isCut, first.text !== item);
  }
});

test("keeps a row's nulls and lists apart, and shortens long cells", () => {
  const item = { none: null, empty: "", list: ["a; b", "c"], long: ["𝄞𝄞𝄞𝄞𝄞𝄞𝄞", "d"] };
  const lines = [{ item }, { item: { huge: "x".repeat(5 << 20) } }];
  const [row, huge] = read(lines, { items: 2, itemBytes: 6 }, 4096).shown;
  assert.deepEqual(Object.fromEntries(row?.cells ?? []), {
    none: { values: [null], isList: false, isCut: false },
    empty: { values: [""], isList: false, isCut: false },
    list: { values: ["a; b", "c"], isList: true, isCut: false },
    long: { values: ["𝄞𝄞𝄞𝄞𝄞𝄞"], isList: true, isCut: true },
  });
  assert.deepEqual([huge?.isCut, huge?.cells], [true, undefined]);
});
