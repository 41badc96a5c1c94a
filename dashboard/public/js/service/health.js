import { counted } from "../lib/format.js";

/** @typedef {"good" | "warn" | "bad" | "idle"} Tone */
/** @typedef {{tone: Tone, label: string, detail: string}} Health */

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

  const troubles = troublesOf(stats);
  if (troubles.length > 0) return { tone: "warn", label: "Degraded", detail: troubles.join(" ") };
  return { tone: "good", label: "Healthy", detail: "Every worker is up, and nothing waits." };
}

/** @param {Api.Stats} stats */
function troublesOf({ workers, sessions, series, recent }) {
  const now = series.at(-1)?.at_ms ?? Date.now();
  const down = workers.filter((worker) => !worker.up).map((worker) => `${worker.name} is down.`);
  const faults = recent
    .filter((query) => query.started_at_ms + query.total_ms > now - WINDOW_MS)
    .flatMap(({ error }) => (error && SERVICE_FAULTS.includes(error) ? [error] : []));
  return [
    ...down,
    sessions.waiting > 0 && `${counted(sessions.waiting, "task is", "tasks are")} waiting for a session.`,
    faults.length > 0 && `Queries failed in the last minute with ${[...new Set(faults)].join(", ")}.`,
  ].filter((trouble) => trouble !== false);
}
