/**
 * The least of 1, 2, 5, 10, 20, … (or their tenths, …) that is at least `value`.
 * @param {number} value Above 0.
 */
export function roundStep(value) {
  const magnitude = 10 ** Math.floor(Math.log10(value));
  return magnitude * ([1, 2, 5].find((factor) => factor * magnitude >= value) ?? 10);
}

/** @param {number[]} values */
export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** An SVG length, which follows its container with no script. @param {number} share */
export const shareLength = (share) => `${(Math.min(Math.max(share || 0, 0), 1) * 100).toFixed(3)}%`;
