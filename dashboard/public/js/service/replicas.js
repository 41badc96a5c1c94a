import { count, counted } from "../lib/format.js";

/**
 * @typedef {object} Absence The replicas that are left out for one reason.
 * @property {Exclude<Api.ReplicaState, "serving">} state
 * @property {string} reason
 * @property {boolean} isFault False for the steps by which a replica joins.
 * @property {string[]} workers
 *
 * @typedef {{database: string, serving: number, total: number, absences: Absence[]}} Replication
 */

/** The gravest first. @type {Omit<Absence, "workers">[]} */
const REASONS = [
  { state: "differs", reason: "other content under this name", isFault: true },
  { state: "down", reason: "the worker does not answer", isFault: true },
  { state: "missing", reason: "no such database there", isFault: true },
  { state: "lags", reason: "an older version", isFault: true },
  { state: "copying", reason: "being sent the database", isFault: false },
  { state: "checking", reason: "being compared with the others", isFault: false },
];

/**
 * By database. Empty where the service runs its own workers.
 * @param {Api.Stats | null} stats
 * @returns {Map<string, Replication>}
 */
export function replicationsOf(stats) {
  /** @type {Map<string, Api.Replica[]>} */
  const byDatabase = new Map();
  for (const replica of stats?.replicas ?? []) {
    if (!byDatabase.has(replica.database)) byDatabase.set(replica.database, []);
    byDatabase.get(replica.database)?.push(replica);
  }
  return new Map([...byDatabase].map(([database, replicas]) => [database, summarize(database, replicas)]));
}

/** @param {string} database @param {Api.Replica[]} replicas @returns {Replication} */
function summarize(database, replicas) {
  /** @param {Api.ReplicaState} state */
  const workersIn = (state) => replicas.filter((replica) => replica.state === state).map(({ worker }) => worker);
  const absences = REASONS.map((reason) => ({ ...reason, workers: workersIn(reason.state) }));
  return {
    database,
    serving: workersIn("serving").length,
    total: replicas.length,
    absences: absences.filter(({ workers }) => workers.length > 0),
  };
}

/** @param {Replication} replication @returns {"good" | "warn" | "bad"} */
export function toneOf({ serving, absences }) {
  if (serving === 0) return "bad";
  return absences.some(({ isFault }) => isFault) ? "warn" : "good";
}

/** "2 of 3 replicas serve" @param {Replication} replication */
export const servingText = ({ serving, total }) =>
  `${count(serving)} of ${counted(total, "replica")} ${serving === 1 ? "serves" : "serve"}`;

/** "differs: 1, down: 2" @param {Replication} replication */
export const absencesText = ({ absences }) =>
  absences.map(({ state, workers }) => `${state}: ${count(workers.length)}`).join(", ");
