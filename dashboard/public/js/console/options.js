import { h, refresh } from "../lib/dom.js";
import { parseExactly } from "../lib/exact-json.js";
import { counted } from "../lib/format.js";
import { field } from "../widgets/layout.js";

/** @param {string} text Lines of `prefix=URI`. */
function parseNamespaces(text) {
  const lines = text.split("\n").filter((line) => line.trim() !== "");
  const bindings = lines.map((line) => /^\s*([^\s=:]*)\s*=\s*(.*?)\s*$/.exec(line));
  return bindings.includes(null) ? null : Object.fromEntries(bindings.map((match) => [match?.[1], match?.[2]]));
}

/** @param {string} text */
function parseVariables(text) {
  try {
    const variables = parseExactly(text.trim() || "{}");
    return typeof variables === "object" && !Array.isArray(variables) ? variables : null;
  } catch {
    return null;
  }
}

/** @param {Record<string, string>} labels By value. */
const choice = (labels) =>
  h("select", {}, ...Object.entries(labels).map(([value, label]) => h("option", { value }, label)));

/** The request's fields beside its database, XPath and columns. */
export function options() {
  const split = h("input", { placeholder: "auto", pattern: "auto|none|\\d+", title: "auto, none, or a step's number" });
  const partitions = h("input", { type: "number", min: 1, max: 4096, placeholder: "auto" });
  const offset = h("input", { type: "number", min: 0, placeholder: "0" });
  const limit = h("input", { type: "number", min: 0, placeholder: "none" });
  const order = h("input", { placeholder: "-year, title", spellcheck: "false", autocapitalize: "off" });
  const engine = choice({ "": "auto", native: "Native", basex: "BaseX" });
  const strategy = choice({ "": "auto", server: "Stored on the workers", client: "Sent with each task" });
  const image = h("input", { type: "checkbox", checked: true });
  const namespaces = h("textarea", {
    rows: 2,
    spellcheck: "false",
    placeholder: "prefix=URI, or =URI for the default",
  });
  const variables = h("textarea", { rows: 2, spellcheck: "false", placeholder: '{"year": 2005}' });
  const digest = h("span", { class: "muted" });
  const element = h(
    "details",
    { oninput: () => review() },
    h("summary", {}, "Options", digest),
    h(
      "div",
      { class: "options" },
      field("Split", split),
      field("Partitions", partitions),
      field("Offset", offset),
      field("Limit", limit),
      field("Engine", engine),
      field("Strategy", strategy),
      h("label", { class: "field wide" }, h("span", {}, "Sort by"), order),
      field("Namespaces", namespaces),
      field("Variables", variables),
      h("label", { class: "check" }, image, "Use the image"),
    ),
  );
  // The browser cannot point at a field that is folded away.
  element.addEventListener("invalid", () => (element.open = true), { capture: true });

  function review() {
    const [bindings, values] = [parseNamespaces(namespaces.value), parseVariables(variables.value)];
    namespaces.setCustomValidity(bindings ? "" : "Write one prefix=URI on each line.");
    variables.setCustomValidity(values ? "" : "Write a JSON object.");
    const [bindingCount, valueCount] = [Object.keys(bindings ?? {}).length, Object.keys(values ?? {}).length];
    const notes = [
      split.value && `split ${split.value}`,
      partitions.value && counted(partitions.valueAsNumber, "partition"),
      offset.value && `offset ${offset.value}`,
      limit.value && `limit ${limit.value}`,
      engine.value && `engine ${engine.value}`,
      strategy.value && `strategy ${strategy.value}`,
      order.value && `sorted by ${order.value}`,
      !image.checked && "no image",
      bindingCount > 0 && counted(bindingCount, "namespace"),
      valueCount > 0 && counted(valueCount, "variable"),
    ];
    refresh(digest, ...notes.filter(Boolean).map((note) => ` · ${note}`));
  }

  /** @param {Record<string, string>} bindings */
  function setNamespaces(bindings) {
    namespaces.value = Object.entries(bindings)
      .map(([prefix, uri]) => `${prefix}=${uri}`)
      .join("\n");
    review();
  }

  /** @param {string[]} keys */
  function setOrder(keys) {
    order.value = keys.join(", ");
    review();
  }

  /** The bindings that came from a database, and not from the user. @type {Record<string, string>} */
  let suggested = {};

  return {
    element,
    setOrder,
    /** Replaces those of the database before, and leaves the user's own. @param {Record<string, string>} bindings */
    suggestNamespaces(bindings) {
      const present = parseNamespaces(namespaces.value);
      if (!present) return;
      const own = Object.fromEntries(Object.entries(present).filter(([prefix, uri]) => suggested[prefix] !== uri));
      suggested = Object.fromEntries(Object.entries(bindings).filter(([prefix]) => !Object.hasOwn(own, prefix)));
      setNamespaces({ ...suggested, ...own });
    },
    /** @param {Record<string, string>} bindings */
    addNamespaces: (bindings) => setNamespaces({ ...parseNamespaces(namespaces.value), ...bindings }),
    /** @returns {Omit<Api.Query, "database">} */
    read: () => ({
      split: /^\d+$/.test(split.value) ? Number(split.value) : split.value || undefined,
      partitions: partitions.value ? partitions.valueAsNumber : undefined,
      offset: offset.value ? offset.valueAsNumber : undefined,
      limit: limit.value ? limit.valueAsNumber : undefined,
      engine: engine.value || undefined,
      strategy: strategy.value || undefined,
      order_by: order.value.trim() ? order.value.trim().split(/\s*,\s*/) : undefined,
      image: image.checked && undefined,
      namespaces: parseNamespaces(namespaces.value),
      variables: parseVariables(variables.value),
    }),
    /** @param {Api.Query} request */
    write(request) {
      split.value = String(request.split ?? "");
      partitions.value = String(request.partitions ?? "");
      offset.value = String(request.offset ?? "");
      limit.value = String(request.limit ?? "");
      engine.value = request.engine === "auto" ? "" : (request.engine ?? "");
      strategy.value = request.strategy ?? "";
      order.value = request.order_by?.join(", ") ?? "";
      suggested = {};
      image.checked = request.image !== false;
      variables.value = Object.keys(request.variables ?? {}).length > 0 ? JSON.stringify(request.variables) : "";
      setNamespaces(request.namespaces ?? {});
    },
  };
}
