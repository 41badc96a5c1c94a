import { sleep } from "../lib/sleep.js";
import { LOAD_ID_HEADER, cancelLoad, versionOf } from "./api.js";
import { ServiceError, problemOf } from "./problem.js";
import { uploadDatabase } from "./upload.js";

const CANCEL_PAUSE_MS = 200;

/** @type {Api.Problem} */
const CANCELLED = { code: "cancelled", detail: "The load was cancelled." };

/**
 * @typedef {object} Wanted
 * @property {string} name
 * @property {"create" | "replace" | "append"} action What the user has agreed to.
 * @property {File[]} files
 * @property {Record<string, boolean | string>} flags
 */

/**
 * The headers that keep a load from replacing what another client makes meanwhile.
 * @param {Wanted} wanted
 * @returns {Promise<Record<string, string>>}
 */
async function preconditionOf({ name, action }) {
  if (action === "append") return {};
  const version = await versionOf(name);
  if (version === null) return { "If-None-Match": "*" };
  if (action === "replace") return { "If-Match": version };
  // The service would refuse it too, but a browser that is still sending can miss that answer.
  throw new ServiceError({ code: "precondition_failed", detail: `${name} exists.` });
}

/**
 * Starts a load. If it is cancelled in time, `answer` fails with the code `cancelled`.
 * @param {Wanted} wanted
 * @param {(sentBytes: number, totalBytes: number) => void} onProgress
 */
export function startLoad(wanted, onProgress) {
  const id = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const connection = new AbortController();
  let hasEnded = false;
  /** @type {Promise<void> | undefined} */
  let cancelling;

  async function send() {
    try {
      const headers = { ...(await preconditionOf(wanted)), [LOAD_ID_HEADER]: id };
      const flags = { ...wanted.flags, append: wanted.action === "append" };
      return await uploadDatabase({ ...wanted, flags, headers }, onProgress, connection.signal);
    } catch (error) {
      hasEnded = true;
      // A cancelled upload can break off before the service has said that the cancel came in time.
      await cancelling?.catch(() => {});
      throw connection.signal.aborted ? new ServiceError(CANCELLED) : error;
    } finally {
      hasEnded = true;
    }
  }

  /** Hanging up would not do, since a service that has the whole upload goes on. */
  async function askToCancel() {
    while (!hasEnded) {
      try {
        await cancelLoad(wanted.name, id);
        return connection.abort();
      } catch (error) {
        // A load that the service does not know has either just ended or not yet arrived.
        if (problemOf(error).code !== "load_not_found") throw error;
      }
      await sleep(CANCEL_PAUSE_MS);
    }
  }

  return { answer: send(), cancel: () => (cancelling = askToCancel()) };
}
