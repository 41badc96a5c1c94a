const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const ROUNDED = new Intl.NumberFormat("en", { maximumSignificantDigits: 3, maximumFractionDigits: 2 });
const CLOCK = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const LIST = new Intl.ListFormat("en-GB");
const NAMES_IN_A_SENTENCE = 3;
const BYTE_UNITS = ["B", "kB", "MB", "GB", "TB"];

export const NONE = "–";

/** @param {number} value */
export const count = (value) => WHOLE.format(value);

/** @param {number} value */
export const compact = (value) => COMPACT.format(Math.round(value * 100) / 100);

/** @param {number} value */
export const cores = (value) => `${compact(value)} ${value === 1 ? "core" : "cores"}`;

/** @param {number} share From 0 to 1. */
export const percent = (share) => `${Math.round(share * 100)}%`;

/** @param {number} epochMs */
export const clock = (epochMs) => CLOCK.format(epochMs);

/** @param {number} value @param {string} one @param {string} [many] */
export const counted = (value, one, many = `${one}s`) => `${count(value)} ${value === 1 ? one : many}`;

/** @param {string} text */
export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** Puts worker-2 before worker-10. */
export const byName = new Intl.Collator("en", { numeric: true }).compare;

/** "a and b", or "a, b and 7 more". @param {string[]} names */
export function someOf(names) {
  if (names.length <= NAMES_IN_A_SENTENCE) return LIST.format(names);
  const named = names.slice(0, NAMES_IN_A_SENTENCE - 1);
  return LIST.format([...named, `${count(names.length - named.length)} more`]);
}

/** @param {number} value */
export function bytes(value) {
  let unit = 0;
  for (; value >= 999.5 && unit < BYTE_UNITS.length - 1; unit += 1) value /= 1000;
  return `${ROUNDED.format(value)} ${BYTE_UNITS[unit]}`;
}

/** @param {number} milliseconds */
export function duration(milliseconds) {
  if (milliseconds < 999.5) return `${ROUNDED.format(Math.round(milliseconds * 100) / 100)} ms`;
  const seconds = Math.round(milliseconds / 1000);
  if (seconds < 60) return `${ROUNDED.format(milliseconds / 1000)} s`;
  const minutes = Math.floor(seconds / 60);
  if (minutes < 60) return `${minutes} min ${seconds % 60} s`;
  const hours = Math.floor(minutes / 60);
  return hours < 24 ? `${hours} h ${minutes % 60} min` : `${Math.floor(hours / 24)} d ${hours % 24} h`;
}
