import { urlParameters } from "../service/request.js";

const ROUTE = "#/console";
/** Browsers refuse a page that rewrites its URL too often. */
const PAUSE_MS = 300;

/** @param {Api.Query} request */
export const addressOf = (request) => `${ROUTE}?${urlParameters(request)}`;

export const isAtConsole = () => location.hash.split("?")[0] === ROUTE;

/**
 * Keeps the page's URL at the console's query. Edits rewrite one entry of the history until it is kept.
 * @param {() => Api.Query} requestNow
 */
export function addressBar(requestNow) {
  let isKept = false;
  let isDue = false;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  let pause;

  function write() {
    const address = addressOf(requestNow());
    isDue = false;
    if (!isAtConsole() || address === location.hash) return;
    history[isKept ? "pushState" : "replaceState"](null, "", address);
    isKept = false;
  }

  function update() {
    isDue = true;
    if (pause !== undefined) return;
    write();
    pause = setTimeout(() => {
      pause = undefined;
      if (isDue) update();
    }, PAUSE_MS);
  }

  return {
    update,
    /** The back button will return to the present query. */
    keep() {
      write();
      isKept = true;
    },
    /** Takes note of a navigation. @param {boolean} hasQuery Whether the new URL holds one. */
    arrive(hasQuery) {
      isDue = false;
      isKept = hasQuery;
    },
  };
}
