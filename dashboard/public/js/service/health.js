import { counted, someOf } from "../lib/format.js";
import { absencesText, replicationsOf, servingText, toneOf } from "./replicas.js";

/** @typedef {"good" | "warn" | "bad" | "idle"} Tone */
/** @typedef {{tone: Tone, label: string, detail: string}} Health */
/** @typedef {import("./replicas.js").Replication} Replication */

const WINDOW_MS = 60_000;
/** A mistake in a client's query says nothing about the service. */
const SERVICE_FAULTS = ["internal", "backend_error", "backend_unavailable", "overloaded", "disk_full"];

/** @param {import("./monitor.js").Reading} reading @returns {Health} */
export function healthOf({ stats, problem }) {
  if (problem?.code === "unauthorized") return { tone: "idle", label: "Locked", detail: "It needs a token." };
  if (problem?.code === "forbidden") return { tone: "idle", label: "No access", detail: "Its health is hidden." };
  if (problem) return { tone: "bad", label: "Unreachable", detail: problem.detail };
  if (!stats) return { tone: "idle", label: "Connecting", detail: "Waiting for the first answer." };
  if (!stats.ready) return { tone: "bad", label: "Not ready", detail: "No worker is up, or the service is stopping." };

  const replications = [...replicationsOf(stats).values()];
  const troubles = [...replicaTroubles(replications), ...troublesOf(stats)];
  if (troubles.length > 0) return { tone: "warn", label: "Degraded", detail: troubles.join(" ") };
  return {
    tone: "good",
    label: "Healthy",
    detail: `Every worker is up, and nothing waits.${replicaNote(replications)}`,
  };
}

/** @param {Replication[]} replications */
const namesOf = (replications) => someOf(replications.map(({ database }) => database));

/** @param {Replication[]} replications */
function replicaTroubles(replications) {
  const unserved = replications.filter((replication) => toneOf(replication) === "bad");
  const reduced = replications.filter((replication) => toneOf(replication) === "warn");
  const sole = reduced.length === 1 && reduced[0];
  return [
    unserved.length > 0 && `No replica serves ${namesOf(unserved)}.`,
    sole && `${servingText(sole)} ${sole.database} (${absencesText(sole)}).`,
    reduced.length > 1 && `Some replicas of ${namesOf(reduced)} are left out.`,
  ].filter((trouble) => typeof trouble === "string");
}

/** @param {Replication[]} replications None of which has a fault. */
function replicaNote(replications) {
  const joining = replications.filter(({ absences }) => absences.length > 0);
  if (joining.length > 0) return ` Replicas of ${namesOf(joining)} are joining.`;
  return replications.length > 0 ? " Every replica serves." : "";
}

/** @param {Api.Stats} stats */
function troublesOf({ workers, sessions, series, recent }) {
  const now = series.at(-1)?.at_ms ?? Date.now();
  const down = workers.filter((worker) => !worker.up).map(({ name }) => name);
  const faults = recent
    .filter((query) => query.started_at_ms + query.total_ms > now - WINDOW_MS)
    .flatMap(({ error }) => (error && SERVICE_FAULTS.includes(error) ? [error] : []));
  return [
    down.length > 0 && `${someOf(down)} ${down.length === 1 ? "is" : "are"} down.`,
    sessions.waiting > 0 && `${counted(sessions.waiting, "task is", "tasks are")} waiting for a session.`,
    faults.length > 0 && `Queries failed in the last minute with ${[...new Set(faults)].join(", ")}.`,
  ].filter((trouble) => trouble !== false);
}
