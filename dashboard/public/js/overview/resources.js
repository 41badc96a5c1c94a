import { h, refresh } from "../lib/dom.js";
import { NONE, byName, bytes, cores, count, counted, percent } from "../lib/format.js";
import { databases, reading } from "../service/monitor.js";
import { absencesText, replicationsOf, servingText, toneOf } from "../service/replicas.js";
import { card } from "../widgets/layout.js";
import { meter } from "../widgets/meter.js";

/** @typedef {import("../lib/dom.js").Child} Child */

/** @param {Child} name @param {string} value @param {(string | false | null)[]} notes @param {Child} [status] */
export function row(name, value, notes, status) {
  const note = h("small", {}, notes.filter(Boolean).join(" · "));
  return h("li", {}, h("span", { class: "resource-name" }, name), h("span", {}, value), status, note);
}

/** @param {Api.Stats} stats */
function workerRows({ workers, sessions: { capacity } }) {
  const downFirst = workers.toSorted((a, b) => Number(a.up) - Number(b.up) || byName(a.name, b.name));
  return downFirst.map(({ name, up, basex, busy, sessions, tasks, restarts, usage }) => {
    const label = h("span", {}, h("i", { class: `dot ${up ? "color-good" : "color-bad"}` }), name);
    const activity = busy > 0 ? `${count(busy)} running` : "Idle";
    const notes = [
      basex && `BaseX ${basex}`,
      counted(sessions, "session"),
      counted(tasks, "task"),
      counted(restarts, "restart"),
    ];
    const element = row(label, up ? activity : "Down", notes, up && meter(busy / (capacity / workers.length)));
    const cpu = usage?.busy_cores == null ? "" : `${cores(usage.busy_cores)} · `;
    if (usage) element.append(h("small", {}, `${cpu}${bytes(usage.memory_bytes)} of memory`));
    return element;
  });
}

/** @param {Api.Stats} stats */
function poolRows({ sessions, partition_sets: sets, buffers, process, queries }) {
  const lookups = sets.hits + sets.misses;
  return [
    row(
      "Sessions",
      `${sessions.in_use} of ${sessions.capacity} in use`,
      [`${count(sessions.waiting)} waiting`, counted(queries.retries, "retry", "retries")],
      meter(sessions.in_use / sessions.capacity, sessions.waiting > 0 ? "color-warn" : ""),
    ),
    row("Partition sets", count(sets.count), [
      bytes(sets.bytes),
      lookups > 0 && `${percent(sets.hits / lookups)} reused`,
    ]),
    row("Result buffers", bytes(buffers.memory_bytes), [`${bytes(buffers.spill_bytes)} more on disk`]),
    process && row("Open files", count(process.open_files), ["Of the service, without its workers"]),
  ];
}

/** @param {import("../service/replicas.js").Replication} replication */
function replicaLine(replication) {
  const text = [servingText(replication), absencesText(replication)].filter(Boolean).join(" · ");
  return h("small", { class: `color-${toneOf(replication)}` }, text);
}

function databaseRows() {
  const replications = replicationsOf(reading.value.stats);
  const loads = reading.value.stats?.loads ?? [];
  const settled = (databases.value ?? []).filter(({ name }) => loads.every((load) => load.database !== name));
  return [
    ...loads.map((load) => row(load.database, `${load.phase}…`, [`${bytes(load.received_bytes)} received`])),
    ...settled.map(({ name, size_bytes = 0, image_bytes, table_bytes, documents = 0, nodes = 0 }) => {
      const replication = replications.get(name);
      const derived = (image_bytes ?? 0) + (table_bytes ?? 0);
      const notes = [
        counted(documents, "document"),
        `${bytes(size_bytes)} in BaseX`,
        derived > 0 && `${bytes(derived)} of image and table`,
      ];
      return row(name, counted(nodes, "node"), notes, replication && replicaLine(replication));
    }),
  ];
}

/** @param {string} title @param {Child} aside @param {() => Child[] | undefined} rowsNow */
function resourceCard(title, aside, rowsNow) {
  const list = h("ul", { class: "resources" });
  const update = () => {
    const rows = rowsNow();
    refresh(list, ...(rows?.length ? rows : [h("li", { class: "muted" }, rows ? "None" : NONE)]));
  };
  reading.watch(update);
  databases.watch(update);
  return card(title, aside, list);
}

export function workersCard() {
  const tally = h("span", { class: "muted" });
  reading.watch(({ stats }) =>
    refresh(
      tally,
      stats && `${count(stats.workers.filter(({ up }) => up).length)} of ${count(stats.workers.length)} up`,
    ),
  );
  return resourceCard("Workers", tally, () => (reading.value.stats ? workerRows(reading.value.stats) : undefined));
}

export const poolsCard = () =>
  resourceCard("Pools", null, () => (reading.value.stats ? poolRows(reading.value.stats) : undefined));

export const databasesCard = () =>
  resourceCard("Databases", h("a", { href: "#/databases" }, "Manage"), () =>
    databases.value ? databaseRows() : undefined,
  );
