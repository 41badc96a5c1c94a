/** Strings, comments and URIs hide the brackets and slashes in them. */
const TOKEN = /"[^"]*"?|'[^']*'?|\(:.*?:\)|Q\{[^}]*\}|\/\/?|\s+|./gsu;
const OPERATOR = /^[|,!=<>+;]$/;

/**
 * The steps of a path, each with the slashes before it. Any other expression has none.
 * @param {string} xpath
 */
export function stepsOf(xpath) {
  const steps = [""];
  let depth = 0;
  let isAfterName = false;
  let isAfterSpace = false;
  for (const [token] of xpath.trim().matchAll(TOKEN)) {
    const isSpace = /^\s|^\(:/.test(token);
    if (depth === 0 && !isSpace) {
      const isSlash = token.startsWith("/");
      // Two names with only space between them are an operator and its operand.
      if (OPERATOR.test(token) || (isAfterName && isAfterSpace && !isSlash && !"[(".includes(token))) return [];
      if (isSlash && steps.at(-1) !== "") steps.push("");
      isAfterName = !isSlash;
    }
    isAfterSpace = isSpace;
    if ("[({".includes(token)) depth += 1;
    if ("])}".includes(token)) depth -= 1;
    steps[steps.length - 1] += token;
  }
  return depth === 0 && isAfterName ? steps : [];
}

/** The halves of a cut after so many steps. @param {string[]} steps @param {number} count */
export function halvesOf(steps, count) {
  const suffix = steps.slice(count).join("");
  return {
    prefix: steps.slice(0, count).join("").trim(),
    suffix: suffix.startsWith("//") ? `.${suffix}` : suffix.slice(1).trim() || ".",
  };
}

/** The one expression that two halves stand for. @param {string} prefix @param {string} suffix */
export function joined(prefix, suffix) {
  const [first, second] = [prefix, suffix].map((half) => (stepsOf(half).length > 0 ? half.trim() : `(${half})`));
  return second?.startsWith(".//") ? first + second.slice(1) : `${first}/${second}`;
}
