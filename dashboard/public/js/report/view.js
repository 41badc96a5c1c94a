import { fill, h, refresh } from "../lib/dom.js";
import { clock } from "../lib/format.js";
import { cancelButton } from "../queries/cancel-button.js";
import { token } from "../service/token.js";
import { callout } from "../widgets/callout.js";
import { button, viewHeader } from "../widgets/layout.js";
import { problemCallout } from "../widgets/problem.js";
import { stateBadge } from "../widgets/state-badge.js";
import { sentColumns, sentXpath } from "./cut.js";
import { report } from "./report.js";

/**
 * @param {(request: Api.Query) => void} openInConsole
 * @returns {import("../shell/router.js").View}
 */
export function reportView(openInConsole) {
  const about = h("div", { class: "about" });
  const actions = h("div", { class: "actions" });
  const question = h("div", { class: "stack tight" });
  const body = h("div");
  let reload = () => {};

  /** @param {Api.QueryStatus} status */
  function describe(status) {
    const { id, state, database, started_at_ms, request, error, hints } = status;
    refresh(about, stateBadge(state), h("span", {}, [database, clock(started_at_ms), id].filter(Boolean).join(" · ")));
    refresh(
      actions,
      request && button("Edit in console", () => openInConsole(request)),
      state === "running" && cancelButton(id, ""),
    );
    refresh(
      question,
      sentXpath(status),
      sentColumns(status),
      error && state === "failed" && problemCallout("Failed.", error),
      ...hints.map((hint) => callout("info", "Advice:", hint)),
    );
  }

  // A link to a query can be opened before there is a token.
  token.watch(() => reload());

  return {
    title: "Query",
    link: "#/queries",
    element: h("div", { class: "stack" }, viewHeader("Query", about, actions), question, body),
    enter(id, leaving) {
      let attempt = new AbortController();
      reload = () => {
        if (leaving.aborted) return;
        attempt.abort();
        attempt = new AbortController();
        for (const part of [about, actions, question]) fill(part);
        fill(body, report(id, AbortSignal.any([leaving, attempt.signal]), describe));
      };
      reload();
    },
  };
}
