import { parseExactly } from "../lib/exact-json.js";
import { sleep } from "../lib/sleep.js";
import { ServiceError, parseProblem, problemOf } from "./problem.js";
import { authorization, noteRefusal, token } from "./token.js";

const READ_TIMEOUT_MS = 5000;
/** The first request for a version's paths reads all its nodes. */
const PATHS_TIMEOUT_MS = 300_000;
const FOLLOW_INTERVAL_MS = 500;

export const LOAD_ID_HEADER = "Pathfork-Load-Id";

/** @param {string} name */
export const databaseUrl = (name) => `v1/databases/${encodeURIComponent(name)}`;

/** @param {string} id */
const queryUrl = (id) => `v1/queries/${encodeURIComponent(id)}`;

/** @param {string} url @param {RequestInit} options */
async function send(url, options) {
  const secret = token.value;
  const headers = { ...options.headers, ...authorization(secret) };
  const response = await fetch(url, { ...options, headers, cache: "no-store" });
  if (response.status === 401) noteRefusal(secret);
  return response;
}

/** @param {Response} response */
export async function requireSuccess(response) {
  if (!response.ok) throw new ServiceError(parseProblem(response.status, await response.text()));
  return response;
}

/** @param {string} url @param {number} [timeoutMs] */
async function read(url, timeoutMs = READ_TIMEOUT_MS) {
  const response = await send(url, { signal: AbortSignal.timeout(timeoutMs) });
  return parseExactly(await (await requireSuccess(response)).text());
}

/** @param {string} url @param {Record<string, string>} [headers] */
async function remove(url, headers) {
  await requireSuccess(await send(url, { method: "DELETE", headers }));
}

/** @returns {Promise<Api.Stats>} */
export const getStats = () => read("v1/stats");

/** @returns {Promise<Api.Database[]>} */
export const listDatabases = async () => (await read("v1/databases")).databases;

/**
 * @param {string} name
 * @param {number} offset
 * @param {number} limit
 * @returns {Promise<{total: number, paths: Api.Path[], note?: string}>}
 */
export const listPaths = (name, offset, limit) =>
  read(`${databaseUrl(name)}/paths?offset=${offset}&limit=${limit}`, PATHS_TIMEOUT_MS);

/** @param {string} name */
export const dropDatabase = (name) => remove(databaseUrl(name));

/**
 * A proxy that compresses the answer marks the tag as weak, and `If-Match` takes no weak tag.
 * @param {Response} response
 */
const tagOf = (response) => response.headers.get("ETag")?.replace(/^W\//, "") ?? null;

/** The `ETag` of a database, or null if it does not exist. @param {string} name */
export async function versionOf(name) {
  const response = await send(databaseUrl(name), { signal: AbortSignal.timeout(READ_TIMEOUT_MS) });
  if (response.status === 404) return null;
  return tagOf(await requireSuccess(response));
}

/**
 * @param {string} name
 * @param {number} offset
 * @param {number} limit
 * @returns {Promise<{total: number, documents: {uri: string, nodes: number}[]}>}
 */
export const listDocuments = (name, offset, limit) =>
  read(`${databaseUrl(name)}/documents?offset=${offset}&limit=${limit}`, PATHS_TIMEOUT_MS);

/** Reads no more of it than is shown. @param {string} database @param {string} name @param {number} mostCharacters */
export async function readDocument(database, name, mostCharacters) {
  const url = `${databaseUrl(database)}/documents/${encodeURIComponent(name)}`;
  const response = await requireSuccess(await send(url, { signal: AbortSignal.timeout(PATHS_TIMEOUT_MS) }));
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let text = "";
  while (reader && text.length <= mostCharacters) {
    const { done, value } = await reader.read();
    if (done) break;
    text += value;
  }
  await reader?.cancel();
  return { text: text.slice(0, mostCharacters), isCut: text.length > mostCharacters, version: tagOf(response) ?? "*" };
}

/** @param {string} database @param {string} name @param {string} version */
export async function removeDocument(database, name, version) {
  const headers = { "If-Match": version, "Content-Type": "application/json" };
  const body = JSON.stringify({ documents: [name] });
  await requireSuccess(await send(`${databaseUrl(database)}/documents`, { method: "DELETE", headers, body }));
}

/** @param {string} name @param {string} id */
export const cancelLoad = (name, id) => remove(`${databaseUrl(name)}/load`, { [LOAD_ID_HEADER]: id });

/** @param {string} id */
export const cancelQuery = (id) => remove(queryUrl(id));

/**
 * A failure is returned too, because its headers name the query.
 * @param {Api.Query} query
 * @param {AbortSignal} signal
 */
export function postQuery(query, signal) {
  const headers = { "Content-Type": "application/json" };
  return send("v1/query", { method: "POST", headers, body: JSON.stringify(query), signal });
}

/**
 * The columns that `auto_columns` gives the query, and what there is to say of them.
 * @param {Api.Query} query
 * @param {AbortSignal} signal
 * @returns {Promise<{columns?: Api.Column[], hints?: string[]}>}
 */
export async function inferColumns(query, signal) {
  const headers = { "Content-Type": "application/json" };
  const body = JSON.stringify({ ...query, auto_columns: true, format: "ndjson" });
  return (await requireSuccess(await send("v1/explain", { method: "POST", headers, body, signal }))).json();
}

/**
 * The query's status, again and again until it has ended. It gives null for a poll that found no service.
 * @param {string} id
 * @param {AbortSignal} signal
 * @returns {AsyncGenerator<Api.QueryStatus | null>}
 */
export async function* followQuery(id, signal) {
  while (!signal.aborted) {
    /** @type {Api.QueryStatus | null} */
    const status = await read(queryUrl(id)).catch((error) => {
      if (!/^(unreachable|overloaded|http_5)/.test(problemOf(error).code)) throw error;
      return null;
    });
    if (signal.aborted) return;
    yield status;
    if (status && status.state !== "running") return;
    await sleep(FOLLOW_INTERVAL_MS);
  }
}
