/** @type {{rawJSON?: (text: string) => object, isRawJSON?: (value: unknown) => boolean}} */
const { rawJSON, isRawJSON } = /** @type {object} */ (JSON);

/**
 * Like `JSON.parse`, but an integer that a double would round keeps its digits through `JSON.stringify`.
 * @param {string} text
 */
export function parseExactly(text) {
  /** @param {string} _key @param {unknown} value @param {{source?: string}} [context] */
  function keepDigits(_key, value, context) {
    if (!Number.isInteger(value) || Number.isSafeInteger(value)) return value;
    if (!rawJSON || !context?.source) throw new RangeError("this browser would round the number");
    return rawJSON(context.source);
  }
  return JSON.parse(text, keepDigits);
}

/** Whether it is a number that `parseExactly` has kept. @param {unknown} value */
export const isExactNumber = (value) => isRawJSON?.(value) ?? false;
