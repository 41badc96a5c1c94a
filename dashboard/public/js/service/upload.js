import { databaseUrl } from "./api.js";
import { ServiceError, UNREACHABLE, parseProblem } from "./problem.js";
import { authorization, noteRefusal, token } from "./token.js";

/** @param {File} file */
export const isDtd = (file) => /\.(dtd|ent|mod)(\.(gz|bz2|xz|zst))?$/i.test(file.name);

/**
 * Uses XMLHttpRequest, because `fetch` does not tell how much it has sent.
 * @param {{name: string, files: File[], flags: Record<string, boolean | string>, headers: Record<string, string>}} load
 * @param {(sentBytes: number, totalBytes: number) => void} onProgress
 * @param {AbortSignal} signal
 * @returns {Promise<Api.Database>}
 */
export function uploadDatabase({ name, files, flags, headers }, onProgress, signal) {
  const parameters = Object.entries(flags).map(([flag, value]) => [flag, String(value)]);
  const form = new FormData();
  // A document that comes before its DTD has to wait on the server's disk.
  for (const file of [...files.filter(isDtd), ...files.filter((other) => !isDtd(other))]) form.append("file", file);

  return new Promise((resolve, reject) => {
    const secret = token.value;
    const request = new XMLHttpRequest();
    request.open("PUT", `${databaseUrl(name)}?${new URLSearchParams(parameters)}`);
    for (const [header, value] of Object.entries({ ...headers, ...authorization(secret) }))
      request.setRequestHeader(header, value);
    request.upload.addEventListener("progress", (event) => onProgress(event.loaded, event.total));
    request.addEventListener("loadend", () => {
      const { status, responseText } = request;
      if (status === 401) noteRefusal(secret);
      if (status === 200 || status === 201) resolve(new Response(responseText).json());
      else reject(new ServiceError(status === 0 ? UNREACHABLE : parseProblem(status, responseText)));
    });
    signal.addEventListener("abort", () => request.abort());
    request.send(form);
  });
}
