import { cancelQuery, postQuery, requireSuccess } from "../service/api.js";
import { reading } from "../service/monitor.js";
import { AnswerReader } from "../service/ndjson.js";
import { problemOf } from "../service/problem.js";
import { readChunks } from "../service/stream.js";

export const SHOWN = { items: 100, itemBytes: 4000 };

/**
 * @typedef {{kind: "complete" | "limited", summary: Api.Summary}
 *   | {kind: "failed", problem: Api.Problem}
 *   | {kind: "cancelled"} | {kind: "broken"}} Outcome
 */

/** One query of the console, from its request to its outcome. */
export class Run {
  /** Known once the headers have come, which is with the first item. @type {string | null} */
  id = null;
  #abort = new AbortController();
  #earlierIds = new Set(reading.value.stats?.recent.map(({ id }) => id));
  #startedAt = performance.now();

  /** @param {Api.Query} request @param {(item: import("../service/ndjson.js").Item) => void} onItem */
  constructor(request, onItem) {
    this.request = request;
    this.answer = new AnswerReader(SHOWN, onItem);
  }

  get elapsedMs() {
    return performance.now() - this.#startedAt;
  }

  /** Before the headers, the only new running query with this text. Good enough to show, but not to cancel. */
  get likelyId() {
    const { database, prefix, suffix } = this.request;
    const xpath = this.request.xpath ?? `(${prefix})/${suffix}`;
    const matches = (reading.value.stats?.recent ?? []).filter(
      (query) =>
        query.state === "running" &&
        query.database === database &&
        query.text !== "" &&
        xpath.startsWith(query.text.replace(/…$/, "")) &&
        !this.#earlierIds.has(query.id),
    );
    return this.id ?? (matches.length === 1 ? matches[0]?.id : undefined);
  }

  cancel() {
    // Closing the connection stops the query, unless a proxy keeps its own open.
    if (this.id) cancelQuery(this.id).catch(() => {});
    this.#abort.abort();
  }

  /** @returns {Promise<Outcome>} */
  async finish() {
    try {
      const response = await postQuery({ ...this.request, format: "ndjson" }, this.#abort.signal);
      this.id = response.headers.get("X-Query-Id");
      await requireSuccess(response);
      // An answer that breaks off lacks its ending.
      await readChunks(response, (chunk) => this.answer.push(chunk)).catch(() => {});
    } catch (error) {
      return this.#failure(problemOf(error));
    }
    const { summary, error } = this.answer.ending ?? {};
    if (summary) return { kind: summary.items === this.request.limit ? "limited" : "complete", summary };
    return this.#failure(error);
  }

  /** @param {Api.Problem | undefined} problem @returns {Outcome} */
  #failure(problem) {
    if (this.#abort.signal.aborted || problem?.code === "cancelled") return { kind: "cancelled" };
    return problem ? { kind: "failed", problem } : { kind: "broken" };
  }
}
