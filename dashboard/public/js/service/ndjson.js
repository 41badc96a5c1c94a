const NEWLINE = 0x0a;
const ITEM_START = '{"item":';
/** The first byte in which an item's line differs from a summary's and an error's. */
const KIND_INDEX = 2;
const ITEM_KIND = ITEM_START.charCodeAt(KIND_INDEX);
const ROW_START = "{".charCodeAt(0);
/** A summary lists every task. */
const MAX_ENDING_BYTES = 4 << 20;
const MAX_LIST_VALUES = 100;

/** @typedef {{values: (string | null)[], isList: boolean, isCut: boolean}} Cell */
/** A row has `cells` in place of a text, unless it is too large. @typedef {{text: string, isCut: boolean, bytes: number, cells?: Map<string, Cell>}} Item */
/** @typedef {{summary?: Api.Summary, error?: Api.Problem}} Ending */

/** Reads an NDJSON answer in bounded memory: it keeps the start of the first items, and counts the rest. */
export class AnswerReader {
  items = 0;
  bytes = 0;
  /** Null until the last line, and so for an answer that broke off. @type {Ending | null} */
  ending = null;

  #line = new Uint8Array(MAX_ENDING_BYTES);
  #keptBytes = 0;
  #lineBytes = 0;
  #limits;
  #onItem;

  /** @param {{items: number, itemBytes: number}} limits @param {(item: Item) => void} onItem */
  constructor(limits, onItem) {
    this.#limits = limits;
    this.#onItem = onItem;
  }

  /** @param {Uint8Array} chunk */
  push(chunk) {
    this.bytes += chunk.length;
    let start = 0;
    for (let end; (end = chunk.indexOf(NEWLINE, start)) >= 0; start = end + 1) {
      const isWholeItem = this.#lineBytes === 0 && chunk[start + KIND_INDEX] === ITEM_KIND;
      if (isWholeItem && this.items >= this.#limits.items) {
        this.items += 1;
      } else {
        this.#extendLine(chunk.subarray(start, end));
        this.#endLine();
      }
    }
    this.#extendLine(chunk.subarray(start));
  }

  /** @param {Uint8Array} part */
  #extendLine(part) {
    const kept = part.subarray(0, MAX_ENDING_BYTES - this.#keptBytes);
    this.#line.set(kept, this.#keptBytes);
    this.#keptBytes += kept.length;
    this.#lineBytes += part.length;
  }

  #endLine() {
    const line = this.#line.subarray(0, this.#keptBytes);
    if (line[KIND_INDEX] === ITEM_KIND) {
      this.items += 1;
      const parse = line[ITEM_START.length] === ROW_START ? parseRow : parseItem;
      if (this.items <= this.#limits.items) this.#onItem(parse(line, this.#lineBytes, this.#limits.itemBytes));
    } else if (line.length > 0) {
      this.ending = JSON.parse(new TextDecoder().decode(line));
    }
    this.#keptBytes = 0;
    this.#lineBytes = 0;
  }
}

/** @param {Uint8Array} line @param {number} bytes @param {number} maxBytes @returns {Item} */
function parseItem(line, bytes, maxBytes) {
  const bodyStart = ITEM_START.length + '"'.length;
  const bodyBytes = bytes - bodyStart - '"}'.length;
  // With `stream`, half a character at the end is held back and not replaced.
  const body = new TextDecoder("utf-8", { ignoreBOM: true }).decode(
    line.subarray(bodyStart, bodyStart + Math.min(bodyBytes, maxBytes)),
    { stream: true },
  );
  const wholeEscapes = /^(?:[^\\]|\\u[\da-fA-F]{4}|\\[^u])*/.exec(body)?.[0];
  return { text: JSON.parse(`"${wholeEscapes}"`), isCut: bodyBytes > maxBytes, bytes: bodyBytes };
}

/**
 * Keeps a number as the service wrote it, since a double cannot hold every integer.
 * @param {string} _key
 * @param {unknown} value
 * @param {{source?: string}} [context]
 */
const keepDigits = (_key, value, context) => (typeof value === "number" ? (context?.source ?? value) : value);

/** A struct shows the fields that have a value. @param {unknown} value @returns {string} */
function textOf(value) {
  if (value === null || typeof value !== "object") return String(value);
  if (Array.isArray(value)) return `[${value.map(textOf).join(", ")}]`;
  const fields = Object.entries(value).filter(([, own]) => own !== null && !(Array.isArray(own) && own.length === 0));
  return `{${fields.map(([name, own]) => `${name}: ${textOf(own)}`).join(", ")}}`;
}

/** @param {unknown} value @param {number} maxLength @returns {Cell} */
function cellOf(value, maxLength) {
  const all = [value].flat().map((each) => (each === null ? null : textOf(each)));
  /** @type {Cell["values"]} */
  const values = [];
  let room = maxLength;
  for (const text of all.slice(0, MAX_LIST_VALUES)) {
    if (room <= 0) break;
    // A slice of a string would keep all of it in memory, and could split a character.
    values.push(text && [...text.slice(0, 2 * room)].slice(0, room).join(""));
    room -= text?.length ?? 0;
  }
  return { values, isList: Array.isArray(value), isCut: all.some((text, index) => text !== values[index]) };
}

/** @param {Uint8Array} line @param {number} bytes @param {number} maxLength Of a cell. @returns {Item} */
function parseRow(line, bytes, maxLength) {
  if (line.length < bytes) return { text: "", isCut: true, bytes };
  const { item } = JSON.parse(new TextDecoder().decode(line), keepDigits);
  const cells = new Map(Object.entries(item).map(([name, value]) => [name, cellOf(value, maxLength)]));
  return { text: "", isCut: false, bytes, cells };
}
