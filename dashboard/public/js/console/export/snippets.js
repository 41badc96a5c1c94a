import { isExactNumber } from "../../lib/exact-json.js";
import { tableColumns } from "../../service/request.js";
import { fileNameOf } from "./formats.js";

/** @typedef {{url: string, needsToken: boolean}} Endpoint */

const TOKEN_VARIABLE = "PATHFORK_TOKEN";
/** @type {Record<string, string>} */
const PANDAS_TYPES = { integer: "Int64", number: "Float64", boolean: "boolean" };

/** JSON in which no character is invisible or a command to a terminal. @param {unknown} value */
const visibleJson = (value) =>
  JSON.stringify(value).replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (character) =>
    // Python would read a pair of escapes as two characters.
    character.length > 1 ? character : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );

/** @param {string} text */
const shellWord = (text) => `'${text.replaceAll("'", String.raw`'\''`)}'`;

/** With `wait`, every failure has a status that the caller cannot miss. @param {Api.Query} request */
function fieldsOf(request) {
  const isSaid = (/** @type {unknown} */ value) =>
    value != null && (typeof value !== "object" || Object.keys(value).length > 0);
  return Object.fromEntries(Object.entries({ ...request, wait: true }).filter(([, value]) => isSaid(value)));
}

/** A command for a POSIX shell. The file gets its name only once it is whole. @param {Api.Query} request @param {Endpoint} endpoint */
export function asCurl(request, { url, needsToken }) {
  const file = fileNameOf(request);
  const lines = [
    `curl -sS --fail-with-body ${shellWord(url)}`,
    "-H 'Content-Type: application/json'",
    needsToken && `-H "Authorization: Bearer $${TOKEN_VARIABLE}"`,
    `--data-binary ${shellWord(visibleJson(fieldsOf(request)))}`,
    `-o ${file}.part && mv ${file}.part ${file}`,
  ];
  return lines.filter(Boolean).join(" \\\n  ");
}

/** @param {unknown} value @param {number} [openLevels] How many levels get a line for each member. @param {string} [indent] @returns {string} */
function pythonValue(value, openLevels = 0, indent = "") {
  if (value == null) return "None";
  if (typeof value === "boolean") return value ? "True" : "False";
  if (typeof value !== "object" || isExactNumber(value)) return visibleJson(value);
  const inner = `${indent}    `;
  const [open, close] = Array.isArray(value) ? "[]" : "{}";
  const members = Object.entries(value)
    .filter(([, member]) => member !== undefined)
    .map(([key, member]) => (open === "[" ? "" : `${visibleJson(key)}: `) + pythonValue(member, openLevels - 1, inner));
  if (openLevels <= 0) return open + members.join(", ") + close;
  return `${open}\n${members.map((member) => `${inner}${member},\n`).join("")}${indent}${close}`;
}

/** The lines that make `frame` of `body`, where the format is a table. @param {Api.Query} request */
function frameLines(request) {
  const columns = tableColumns(request);
  const plain = request.format === "jsonl" ? "value" : "item";
  const names = pythonValue(columns.length > 0 ? columns.map(({ name }) => name) : [plain]);
  const types = Object.fromEntries(
    columns.map(({ name, type }) => [name, PANDAS_TYPES[type?.replace(/\?$/, "") ?? ""] ?? "string"]),
  );
  /** @param {string} rows */
  const fromRows = (rows) => [
    `rows = ${rows}`,
    `frame = pd.DataFrame(rows, columns=${names}, dtype=object).convert_dtypes()`,
  ];
  /** @type {Record<string, string[]>} */
  const readers = {
    parquet: ['frame = pd.read_parquet(io.BytesIO(body), dtype_backend="pyarrow")'],
    arrow: ["frame = pa.ipc.open_stream(body).read_pandas(types_mapper=pd.ArrowDtype)"],
    feather: ['frame = pd.read_feather(io.BytesIO(body), dtype_backend="pyarrow")'],
    csv: [
      `types = ${columns.length > 0 ? pythonValue(types) : '"string"'}`,
      "frame = pd.read_csv(",
      '    io.BytesIO(body), dtype=types, keep_default_na=False, na_values=[""], skip_blank_lines=False',
      ")",
    ],
    jsonl: fromRows("[json.loads(line) for line in body.splitlines()]"),
    json: fromRows('json.loads(body)["items"]'),
    ndjson: fromRows('[json.loads(line)["item"] for line in body.splitlines()[:-1]]'),
  };
  return readers[request.format ?? ""];
}

/** A program that ends with a pandas `frame`, or with `text`. @param {Api.Query} request @param {Endpoint} endpoint */
export function asPython(request, { url, needsToken }) {
  const reader = frameLines(request);
  // The guard is for spreadsheets, and would change a frame's values.
  const fields = fieldsOf({ ...request, formula_guard: request.format === "csv" ? false : undefined });
  const lines = [
    reader?.some((line) => line.includes("io.BytesIO")) && "import io",
    "import json",
    needsToken && "import os",
    "from urllib.error import HTTPError",
    "from urllib.request import Request, urlopen",
    ...(reader ? ["", "import pandas as pd"] : []),
    request.format === "arrow" && "import pyarrow as pa",
    "",
    `fields = ${pythonValue(fields, 2)}`,
    'headers = {"Content-Type": "application/json"}',
    needsToken && `headers["Authorization"] = "Bearer " + os.environ["${TOKEN_VARIABLE}"]`,
    `request = Request(${pythonValue(url)}, json.dumps(fields).encode(), headers)`,
    "try:",
    "    with urlopen(request) as response:",
    "        body = response.read()",
    "except HTTPError as error:",
    "    raise RuntimeError(error.read().decode()) from None",
    ...(reader ?? ["text = body.decode()"]),
    `print(${reader ? "frame" : "text"})`,
  ];
  return `${lines.filter((line) => typeof line === "string").join("\n")}\n`;
}
