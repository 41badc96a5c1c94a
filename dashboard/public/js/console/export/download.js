import { h } from "../../lib/dom.js";
import { postQuery, requireSuccess } from "../../service/api.js";
import { ServiceError } from "../../service/problem.js";
import { urlParameters } from "../../service/request.js";
import { token } from "../../service/token.js";
import { fileNameOf } from "./formats.js";

/** A longer answer is left to the browser's own downloads, which write straight to disk. */
const MAX_HELD_BYTES = 100e6;
/** Common proxies refuse a longer URL. */
const MAX_URL_LENGTH = 8000;
/** The browser may ask where to save before it reads the blob. */
const BLOB_LIFE_MS = 60_000;

/** @type {Api.Problem} */
const CUT = { code: "incomplete", detail: "The answer did not arrive whole, or the browser had no room for it." };

/** @param {string} href @param {string} name */
const save = (href, name) => h("a", { href, download: name }).click();

/** A link carries neither a token nor a variable's type. @param {Api.Query} request */
function linkTo(request) {
  const parameters = urlParameters(request);
  const link = `v1/query?${parameters}`;
  return token.value || parameters.has("variables") || link.length > MAX_URL_LENGTH ? null : link;
}

/** @param {Response} response */
function hintOf(response) {
  const hint = response.headers.get("X-Query-Hint") ?? "";
  // A percent sign of the hint itself is not escaped.
  return hint.replace(/(?:%[\dA-F]{2})+/g, (escapes) => new URLSearchParams(`=${escapes}`).get("") ?? escapes);
}

/**
 * Saves the answer as a file, but only if it is whole. With `wait`, a failed query has an error's status, and a cut
 * answer falls short of its length.
 * @param {Api.Query} query
 * @param {(receivedBytes: number) => void} onProgress
 * @param {AbortSignal} signal
 * @returns {Promise<{name: string, bytes: number, isHandedOver: boolean, hint: string}>}
 */
export async function download(query, onProgress, signal) {
  const request = { ...query, wait: true };
  const response = await requireSuccess(await postQuery(request, signal));
  const [name, hint, link] = [fileNameOf(request), hintOf(response), linkTo(request)];
  const length = Number(response.headers.get("Content-Length"));
  if (link && length > MAX_HELD_BYTES) {
    response.body?.cancel().catch(() => {});
    save(link, name);
    return { name, bytes: length, isHandedOver: true, hint };
  }

  let received = 0;
  const counter = new TransformStream({
    transform(/** @type {Uint8Array} */ chunk, next) {
      onProgress((received += chunk.length));
      next.enqueue(chunk);
    },
  });
  // A blob is the browser's to store, on disk if need be.
  const blob = await new Response(response.body?.pipeThrough(counter)).blob().catch(() => null);
  // The length of a compressed answer is not that of its file.
  if (!blob || (blob.size < length && !response.headers.has("Content-Encoding"))) throw new ServiceError(CUT);
  const url = URL.createObjectURL(blob);
  save(url, name);
  setTimeout(() => URL.revokeObjectURL(url), BLOB_LIFE_MS);
  return { name, bytes: blob.size, isHandedOver: false, hint };
}
