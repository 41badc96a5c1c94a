export class ServiceError extends Error {
  /** @param {Api.Problem} problem */
  constructor(problem) {
    super(problem.detail);
    this.problem = problem;
  }
}

/** @type {Api.Problem} */
export const UNREACHABLE = { code: "unreachable", detail: "The service did not answer." };

/**
 * @param {number} status
 * @param {string} body A problem document, or whatever a proxy made of the failure.
 * @returns {Api.Problem}
 */
export function parseProblem(status, body) {
  try {
    const problem = JSON.parse(body);
    if (typeof problem.code === "string" && typeof problem.detail === "string") return problem;
  } catch {
    // Not the service's own answer.
  }
  return { code: status >= 502 ? "unreachable" : `http_${status}`, detail: `The answer had status ${status}.` };
}

/** @param {unknown} error @returns {Api.Problem} */
export const problemOf = (error) => (error instanceof ServiceError ? error.problem : UNREACHABLE);
