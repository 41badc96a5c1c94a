/** The request's XPath in one piece. @param {Api.Query} request */
export const xpathOf = ({ xpath, prefix, suffix }) => xpath ?? `(${prefix ?? ""})/${suffix ?? ""}`;

/**
 * The same question as BaseX alone would answer it.
 * @param {Api.Query} request
 * @returns {Api.Query}
 */
export function wholeRequest(request) {
  const whole = { ...request, xpath: xpathOf(request), split: "none", image: false };
  delete whole.prefix;
  delete whole.suffix;
  delete whole.partitions;
  delete whole.strategy;
  return whole;
}
