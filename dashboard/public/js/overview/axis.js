import { roundStep } from "../lib/scale.js";

/**
 * @typedef {object} Axis
 * @property {number[]} ticks Evenly spaced, from the top down.
 * @property {(value: number) => number} shareOf The height of a value, from 0 to 1.
 */

/** @param {number[]} values @returns {Axis} */
export function linearAxis(values) {
  const middle = roundStep(Math.max(2, ...values) / 2);
  return { ticks: [2 * middle, middle, 0], shareOf: (value) => value / (2 * middle) };
}

/** Keeps the median readable under a tail that is a hundred times as high. @param {number[]} values @returns {Axis} */
export function logarithmicAxis(values) {
  const exponents = values.filter((value) => value > 0).map(Math.log10);
  const low = exponents.length > 0 ? Math.floor(Math.min(...exponents)) : 0;
  const high = Math.ceil(Math.max(low + 2, ...exponents));
  return {
    ticks: Array.from({ length: high - low + 1 }, (_, index) => 10 ** (high - index)),
    shareOf: (value) => Math.max(Math.log10(value) - low, 0) / (high - low),
  };
}
