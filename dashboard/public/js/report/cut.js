import { h } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { flatColumns, xpathOf } from "../service/request.js";
import { markedText } from "../widgets/error-mark.js";

/** @param {string} label @param {string} xpath @param {Api.Phase} phase Lends its colour, as in the timeline. */
function piece(label, xpath, phase) {
  return h("div", { class: `piece color-${phase}` }, h("code", {}, xpath), h("small", {}, label));
}

/** The query as the planner cut it. @param {Api.Plan} plan */
export function cut({ mode, engine, prefix, suffix, queries, partitioning, partitions }) {
  if (queries?.length) {
    return h("div", { class: "cut" }, ...queries.map((query, index) => piece(`path ${index + 1}`, query, "suffix")));
  }
  if (mode === "whole" || prefix == null) return null;
  // The native engine cuts its ranges as it goes, so their number says nothing.
  if (engine === "native") return h("div", { class: "cut" }, piece("the whole query", prefix, "suffix"));
  const share = `in ${counted(partitions, "partition")}`;
  if (partitioning === "ranges" && suffix === ".") {
    return h("div", { class: "cut" }, piece(`the whole path, ${share} of the database`, prefix, "suffix"));
  }
  return h(
    "div",
    { class: "cut" },
    piece("prefix", prefix, "prefix"),
    h("span", { class: "cut-line", role: "img", "aria-label": "cut" }),
    piece(`suffix, ${share}`, suffix ?? ".", "suffix"),
  );
}

/** The query as it was sent, with its error marked. @param {Api.QueryStatus} status */
export function sentXpath({ request, error }) {
  if (!request) return h("p", { class: "muted" }, "The request was too large to keep, or unreadable.");
  /** @param {"xpath" | "prefix" | "suffix"} field */
  const text = (field) =>
    error?.position?.field === field ? markedText(request[field] ?? "", error.position.offset) : [request[field]];
  const isHint = request.xpath == null;
  const content = isHint ? ["(", ...text("prefix"), ")/", ...text("suffix")] : text("xpath");
  return h("pre", { class: "xpath", tabindex: xpathOf(request).length > 300 && 0 }, ...content);
}

/** @param {Api.QueryStatus} status */
export function sentColumns({ request }) {
  const columns = flatColumns(request?.columns).map(({ name, xpath, type }) =>
    h("li", {}, h("strong", {}, name), " ", h("code", {}, xpath), " ", type && h("small", {}, type)),
  );
  return columns.length > 0 && h("ul", { class: "sent-columns", "aria-label": "Columns" }, ...columns);
}
