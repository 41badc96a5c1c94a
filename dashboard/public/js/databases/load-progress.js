import { h } from "../lib/dom.js";
import { bytes, capitalized, counted, duration } from "../lib/format.js";
import { icon } from "../widgets/icon.js";

/** @type {Api.LoadPhase[]} */
const LOCAL_PHASES = ["reading", "indexing", "imaging"];

/** @param {Api.Load | undefined} load Undefined until a poll has seen it. */
export function loadProgress(load) {
  // Only a service with replicas gets that far.
  const shown = load?.phase === "copying" ? [...LOCAL_PHASES, load.phase] : LOCAL_PHASES;
  const current = shown.indexOf(load?.phase ?? "reading");
  const phases = shown.map((phase, index) => {
    const [color, mark] =
      index < current
        ? ["color-good", icon("check")]
        : index === current
          ? ["color-accent", icon("spinner")]
          : ["muted", icon("dash")];
    const label = phase === "copying" ? "Copying to the replicas" : capitalized(phase);
    return h("li", { class: color, "aria-current": index === current && "step" }, mark, label);
  });
  const figures =
    load &&
    `${bytes(load.received_bytes)} received · ${counted(load.documents, "document")} · ${duration(load.elapsed_ms)}`;
  return [h("ol", { class: "load-phases" }, ...phases), h("small", {}, figures)];
}
