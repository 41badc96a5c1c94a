/** @type {Record<Api.Plan["engine"], string>} */
export const ENGINE_NAMES = { native: "Native", basex: "BaseX", both: "Native and BaseX" };

/** The engine and the kind of plan, in a few words. @param {Api.RecentQuery} query */
export function planLabel({ engine, mode, hinted }) {
  if (!engine || !mode) return null;
  const kind = hinted ? "hinted" : { whole: "whole", data: "split", query: "by operand" }[mode];
  return engine === "basex" ? `${ENGINE_NAMES.basex}, ${kind}` : ENGINE_NAMES[engine];
}
