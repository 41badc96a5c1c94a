import { h } from "../lib/dom.js";
import { field } from "../widgets/layout.js";

/** @param {string} placeholder */
const xpathInput = (placeholder) => h("input", { placeholder, autocomplete: "off", spellcheck: "false" });

/** The options of a load that only a service with segments takes. */
export function storingFields() {
  const modes = { "": "As before", now: "Now", later: "Later, in the background", never: "Never" };
  const controls = {
    record: xpathInput("/set/record"),
    key: xpathInput("@id"),
    deletes: xpathInput("/set/deleted/@id"),
    basex: h("select", {}, ...Object.entries(modes).map(([value, label]) => h("option", { value }, label))),
  };
  const element = h(
    "details",
    {},
    h("summary", {}, "Records, and BaseX's copy"),
    h(
      "div",
      { class: "stack" },
      field("Make a document of each", controls.record),
      field("Identify each record by", controls.key),
      field("Remove the documents listed at", controls.deletes),
      field("When BaseX gets its copy", controls.basex),
    ),
  );
  const entries = () => Object.entries(controls).map(([flag, { value }]) => [flag, value.trim()]);
  return {
    element,
    /** @returns {Record<string, string>} */
    flags: () => Object.fromEntries(entries().filter(([, value]) => value)),
    clear: () => Object.values(controls).forEach((control) => (control.value = "")),
  };
}
