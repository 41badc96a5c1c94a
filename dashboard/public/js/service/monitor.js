import { Signal } from "../lib/signal.js";
import { sleep } from "../lib/sleep.js";
import { getStats, listDatabases } from "./api.js";
import { problemOf } from "./problem.js";
import { locked, token } from "./token.js";

const POLL_INTERVAL_MS = 1000;
/** Another client's short load or drop leaves no trace in the statistics. */
const DATABASES_MAX_AGE_MS = 10_000;

/**
 * @typedef {object} Reading
 * @property {Api.Stats | null} stats The last that were read, kept while the service is away.
 * @property {Api.Problem | null} problem Why the last poll failed.
 */

export const reading = new Signal(/** @type {Reading} */ ({ stats: null, problem: null }));

/** Those that can be queried; null until they are known. */
export const databases = new Signal(/** @type {Api.Database[] | null} */ (null));

let listedAt = -Infinity;

export async function refreshDatabases() {
  const askedAt = performance.now();
  // The poll of the statistics reports an outage.
  const listed = await listDatabases().catch(() => null);
  if (!listed || askedAt < listedAt) return;
  listedAt = askedAt;
  databases.value = listed.filter(({ nodes }) => nodes != null);
}

/** @param {Reading} of */
const circumstances = (of) => JSON.stringify([of.problem?.code, of.stats?.loads.map((load) => load.database)]);

async function poll() {
  const before = reading.value;
  reading.value = await getStats().then(
    (stats) => ({ stats, problem: null }),
    (error) => {
      const problem = problemOf(error);
      return { stats: problem.code === "unreachable" ? before.stats : null, problem };
    },
  );
  if (locked.value || reading.value.problem?.code === "unreachable") return;
  const isStale = performance.now() - listedAt > DATABASES_MAX_AGE_MS;
  const hasChanged = circumstances(before) !== circumstances(reading.value);
  if (isStale || hasChanged || !databases.value?.length) await refreshDatabases();
}

export async function monitorService() {
  // Another token may see other databases.
  token.watch(() => (databases.value = null));
  locked.watch((isLocked) => isLocked && (databases.value = null));
  for (;;) {
    const interval = sleep(POLL_INTERVAL_MS);
    if (!document.hidden && !locked.value) await poll().catch(reportError);
    await interval;
  }
}
