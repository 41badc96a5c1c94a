import { h, refresh } from "../lib/dom.js";
import { NONE, bytes, cores, count, counted } from "../lib/format.js";
import { sum } from "../lib/scale.js";
import { databases, reading } from "../service/monitor.js";
import { card } from "../widgets/layout.js";
import { meter } from "../widgets/meter.js";
import { row } from "./resources.js";

/**
 * @typedef {object} Figure
 * @property {string} total
 * @property {string} covers
 * @property {number} [share] Of this machine, where the total lies on it alone.
 * @property {import("../lib/dom.js").Child[]} parts
 */

const UNKNOWN = "Not measured";

/**
 * Adds up one figure of the service's process and its workers'.
 * @param {Api.Stats} stats
 * @param {(usage: Api.ProcessUsage) => number | null} pick
 * @param {(value: number) => string} print
 * @param {number | null} capacity Of this machine.
 * @returns {Figure}
 */
function processFigure({ backend, usage, workers }, pick, print, capacity) {
  const own = usage.service && pick(usage.service);
  const running = workers.filter(({ up }) => up);
  const measured = running.map((worker) => worker.usage && pick(worker.usage)).filter((value) => value != null);
  const total = (own ?? 0) + sum(measured);
  const named = [own != null && "the service", measured.length > 0 && counted(measured.length, "worker")];
  const covered = named.filter(Boolean).join(" and ");
  const isLocal = backend === "managed" || measured.length === 0;
  const whole = isLocal ? capacity && `out of ${print(capacity)}` : "on all machines";
  const missing = running.length - measured.length;
  return {
    total: covered ? print(total) : NONE,
    covers: covered
      ? [`Used by ${covered}${measured.length > 0 ? "" : " alone"}`, whole].filter(Boolean).join(", ")
      : "",
    share: covered && isLocal && capacity ? total / capacity : undefined,
    parts: [
      row("Service", own == null ? UNKNOWN : print(own), ["pathfork's own process, with the native engine"]),
      backend === "attached"
        ? row("BaseX servers", UNKNOWN, ["They run apart from the service"])
        : row("Workers", measured.length > 0 ? print(sum(measured)) : UNKNOWN, [
            `${counted(running.length, "BaseX process", "BaseX processes")} ${backend === "managed" ? "on this machine" : "of pathfork worker"}`,
            measured.length > 0 && missing > 0 && `${count(missing)} not measured`,
          ]),
    ],
  };
}

/** @param {Api.Stats} stats */
const cpuFigure = (stats) => processFigure(stats, (usage) => usage.busy_cores, cores, stats.usage.cores);

/** @param {Api.Stats} stats @returns {Figure} */
function memoryFigure(stats) {
  const { service, memory_limit_bytes } = stats.usage;
  const figure = processFigure(stats, (usage) => usage.memory_bytes, bytes, memory_limit_bytes);
  const mapped = service && row("Mapped files", bytes(service.mapped_bytes), ["Not counted: cache that can be freed"]);
  return { ...figure, parts: [...figure.parts, mapped] };
}

/** @param {Api.Stats} stats @returns {Figure} */
function diskFigure({ backend, usage: { disk }, buffers }) {
  const listed = databases.value ?? [];
  const stored = bytes(sum(listed.map(({ size_bytes = 0 }) => size_bytes)));
  const derived = bytes(sum(listed.map(({ image_bytes, table_bytes }) => (image_bytes ?? 0) + (table_bytes ?? 0))));
  const places = {
    managed: "In the data directory",
    workers: "Not counted: this much on each worker machine",
    attached: "Not counted: this much on each BaseX server",
  };
  return {
    total: disk ? bytes(disk.used_bytes) : NONE,
    covers: disk
      ? `The service's data directory; ${bytes(disk.free_bytes)} are free`
      : "The total needs a token that sees every database",
    share: disk ? disk.used_bytes / (disk.used_bytes + disk.free_bytes) : undefined,
    parts: [
      row("BaseX's files", stored, [places[backend]]),
      row("Images and node tables", derived, [places.managed]),
      row("Waiting results", bytes(buffers.spill_bytes), ["Not counted: files that end with their query"]),
    ],
  };
}

/** @param {string} title @param {(stats: Api.Stats) => Figure} figureOf */
function usageCard(title, figureOf) {
  const headline = h("div", { class: "usage" });
  const list = h("ul", { class: "resources" });
  reading.watch(({ stats }) => {
    const { total, covers, share, parts } = stats ? figureOf(stats) : { total: NONE, covers: "", parts: [] };
    refresh(headline, h("strong", {}, total), h("small", {}, covers), share != null && meter(share));
    refresh(list, ...parts);
  });
  return card(title, null, headline, list);
}

export const usageCards = () => [
  usageCard("CPU", cpuFigure),
  usageCard("Memory", memoryFigure),
  usageCard("Disk", diskFigure),
];
