/** The request's XPath in one piece. @param {Api.Query} request */
export const xpathOf = ({ xpath, prefix, suffix }) => xpath ?? `(${prefix ?? ""})/${suffix ?? ""}`;

/**
 * The same question as BaseX alone would answer it.
 * @param {Api.Query} request
 * @returns {Api.Query}
 */
export function wholeRequest(request) {
  const whole = { ...request, xpath: xpathOf(request), split: "none", image: false };
  delete whole.prefix;
  delete whole.suffix;
  delete whole.partitions;
  delete whole.strategy;
  return whole;
}

/** The names of a row's cells. There are none where the answer is plain items. @param {Api.Query} request */
export const tableColumns = ({ columns, value_counts }) =>
  value_counts
    ? [
        { name: "value", type: "string" },
        { name: "count", type: "integer" },
      ]
    : (columns ?? []).map(({ name, type }) => ({ name, type }));

/**
 * The request as `GET /v1/query` takes it. That has only strings for variables, so others go into `variables`, as JSON.
 * @param {Api.Query} request
 */
export function urlParameters({ columns, namespaces, variables, ...fields }) {
  const parameters = new URLSearchParams();
  for (const [key, value] of Object.entries(fields)) if (value != null) parameters.append(key, String(value));
  for (const { name, xpath, type } of columns ?? []) {
    parameters.append(`col.${name}`, xpath);
    if (type) parameters.append(`type.${name}`, type);
  }
  for (const [prefix, uri] of Object.entries(namespaces ?? {})) parameters.append(`ns.${prefix}`, uri);
  const values = Object.entries(variables ?? {});
  if (values.some(([, value]) => typeof value !== "string")) parameters.append("variables", JSON.stringify(variables));
  else for (const [name, value] of values) parameters.append(`var.${name}`, String(value));
  return parameters;
}

/** A text that is no JSON is given back, so that the form can show it and refuse it. @param {string} text */
function parsedOrText(text) {
  try {
    return JSON.parse(text);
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
  return {
    database: parameters.get("database") ?? "",
    xpath: parameters.get("xpath"),
    prefix: parameters.get("prefix"),
    suffix: parameters.get("suffix"),
    columns: entries("col.").map(([name, xpath]) => ({ name, xpath, type: parameters.get(`type.${name}`) })),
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
