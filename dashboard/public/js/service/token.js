import { Signal } from "../lib/signal.js";
import { stored } from "../lib/stored.js";

export const token = stored("sessionStorage", "pathfork.token");

/** Whether the service has answered 401 to the present token, or to none. */
export const locked = new Signal(false);

token.watch(() => (locked.value = false));

/** @param {string} secret @returns {Record<string, string>} */
export const authorization = (secret) => (secret ? { Authorization: `Bearer ${secret}` } : {});

/** @param {string} secret The one that was sent: a late answer must not lock out its successor. */
export function noteRefusal(secret) {
  if (secret === token.value && !locked.value) locked.value = true;
}
