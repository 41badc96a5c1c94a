import { Signal } from "./signal.js";

/**
 * A text that outlives a reload. Where the browser refuses storage, it lasts as long as the page.
 * @param {"sessionStorage" | "localStorage"} storage
 * @param {string} key
 */
export function stored(storage, key) {
  const signal = new Signal("");
  try {
    signal.value = window[storage].getItem(key) ?? "";
  } catch {
    return signal;
  }
  signal.watch((value) => (value ? window[storage].setItem(key, value) : window[storage].removeItem(key)));
  return signal;
}
