import { parseExactly } from "../lib/exact-json.js";
import { joined } from "./steps.js";

/** The request's XPath in one piece. @param {Api.Query} request */
export const xpathOf = ({ xpath, prefix, suffix }) => xpath ?? joined(prefix ?? "", suffix ?? "");

/** Whether the request says where to split. @param {Api.Query} request */
export const hasHint = ({ prefix, split }) => prefix != null || /^\d/.test(String(split));

/**
 * The same question with nothing said about its plan.
 * @param {Api.Query} request
 * @returns {Api.Query}
 */
export function unhintedRequest(request) {
  const planning = ["prefix", "suffix", "split", "as_written", "partitions", "strategy", "engine", "image"];
  const others = Object.entries(request).filter(([key]) => !planning.includes(key));
  return { ...Object.fromEntries(others), database: request.database, xpath: xpathOf(request) };
}

/** The same question as BaseX alone would answer it. @param {Api.Query} request @returns {Api.Query} */
export const wholeRequest = (request) => ({ ...unhintedRequest(request), split: "none", image: false });

/**
 * The names of a row's cells. There are none where the answer is plain items.
 * @param {Api.Query} request
 * @returns {{name: string, type?: string | null}[]}
 */
export function tableColumns({ columns, value_counts }) {
  const named = (columns ?? []).map(({ name, type }) => ({ name, type }));
  if (!value_counts) return named;
  const counted = named.map(({ name, type }) => ({ name, type: type?.replace(/\??(\[\])?$/, "") ?? "string" }));
  const values = counted.length > 1 ? counted : [{ name: "value", type: counted[0]?.type ?? "string" }];
  return [...values, { name: "count", type: "integer" }];
}

/**
 * Each column before its fields, which are named `PARENT.CHILD`.
 * @param {Api.Column[] | null | undefined} columns
 * @param {string} [parent]
 * @returns {Api.Column[]}
 */
export const flatColumns = (columns, parent = "") =>
  (columns ?? []).flatMap((column) => [
    { ...column, name: parent + column.name },
    ...flatColumns(column.columns, `${parent}${column.name}.`),
  ]);

/** Puts each `PARENT.CHILD` into its struct. @param {Api.Column[]} flat */
function nestedColumns(flat) {
  const structs = flat.filter(({ xpath, type }) => xpath != null && type?.startsWith("struct"));
  const parentOf = (/** @type {Api.Column} */ { name }) =>
    structs.filter((other) => name.startsWith(`${other.name}.`)).sort((a, b) => b.name.length - a.name.length)[0];
  const parents = flat.map((column) => (column.xpath == null ? undefined : parentOf(column)));
  /** @param {Api.Column} [parent] @returns {Api.Column[]} */
  const below = (parent) =>
    flat
      .filter((_, index) => parents[index] === parent)
      .map((column) => ({
        ...column,
        name: parent ? column.name.slice(parent.name.length + 1) : column.name,
        ...(structs.includes(column) && { columns: below(column) }),
      }));
  return below();
}

/**
 * The request as `GET /v1/query` takes it. That has only strings for variables, so others go into `variables`, as JSON.
 * @param {Api.Query} request
 */
export function urlParameters({ columns, order_by, namespaces, variables, ...fields }) {
  const parameters = new URLSearchParams();
  for (const [key, value] of Object.entries(fields)) if (value != null) parameters.append(key, String(value));
  for (const { name, xpath, type } of flatColumns(columns)) {
    if (xpath != null) parameters.append(`col.${name}`, xpath);
    if (type) parameters.append(`type.${name}`, type);
  }
  if (order_by?.length) parameters.append("order_by", order_by.join());
  for (const [prefix, uri] of Object.entries(namespaces ?? {})) parameters.append(`ns.${prefix}`, uri);
  const values = Object.entries(variables ?? {});
  if (values.some(([, value]) => typeof value !== "string")) parameters.append("variables", JSON.stringify(variables));
  else for (const [name, value] of values) parameters.append(`var.${name}`, String(value));
  return parameters;
}

/** A text that is no JSON is given back, so that the form can show it and refuse it. @param {string} text */
function parsedOrText(text) {
  try {
    return parseExactly(text);
  } catch {
    return text;
  }
}

/** Reads the console's fields from what `urlParameters` wrote. @param {URLSearchParams} parameters @returns {Api.Query} */
export function requestOfParameters(parameters) {
  /** @param {string} prefix */
  const entries = (prefix) =>
    [...parameters]
      .filter(([key]) => key.startsWith(prefix))
      .map(([key, value]) => /** @type {const} */ ([key.slice(prefix.length), value]));
  /** @param {string} key */
  const number = (key) => (parameters.get(key) ? Number(parameters.get(key)) : null);
  const variables = parameters.get("variables");
  const columns = [
    ...entries("col.").map(([name, xpath]) => ({ name, xpath, type: parameters.get(`type.${name}`) })),
    ...entries("type.").flatMap(([name, type]) => (parameters.has(`col.${name}`) ? [] : [{ name, type }])),
  ];
  return {
    database: parameters.get("database") ?? "",
    xpath: parameters.get("xpath"),
    prefix: parameters.get("prefix"),
    suffix: parameters.get("suffix"),
    as_written: parameters.get("as_written") === "true",
    strategy: parameters.get("strategy"),
    engine: parameters.get("engine"),
    columns: nestedColumns(columns),
    auto_columns: parameters.get("auto_columns") === "true",
    order_by: parameters.getAll("order_by").flatMap((names) => names.split(",").filter(Boolean)),
    value_counts: parameters.get("value_counts") === "true",
    split: parameters.get("split"),
    partitions: number("partitions"),
    offset: number("offset"),
    limit: number("limit"),
    image: parameters.get("image") !== "false",
    namespaces: Object.fromEntries(entries("ns.")),
    variables: variables ? parsedOrText(variables) : Object.fromEntries(entries("var.")),
  };
}
