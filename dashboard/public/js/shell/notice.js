import { h, refresh } from "../lib/dom.js";
import { databases, reading } from "../service/monitor.js";
import { locked, token } from "../service/token.js";
import { callout } from "../widgets/callout.js";
import { button } from "../widgets/layout.js";
import { askForToken } from "./token-dialog.js";

function currentNotice() {
  const { stats, problem } = reading.value;
  const enterToken = button("Enter a token", askForToken, "link");
  if (locked.value) return callout("warn", "The service needs a token.", enterToken);
  if (problem?.code === "unauthorized") return null;
  if (problem?.code === "forbidden") {
    return callout("warn", "Statistics and queries are hidden:", `${problem.detail} `, enterToken);
  }
  if (problem) {
    const age = stats ? " The figures below are the last that it gave." : "";
    return callout("bad", "The service is unreachable.", `Trying again every second.${age}`);
  }
  if (stats?.ready === false) {
    return callout("bad", "The service is not ready.", "Queries fail until a worker is up.");
  }
  if (databases.value?.length === 0 && !stats?.loads.length) {
    const title = token.value ? "There are no databases for this token." : "There are no databases yet.";
    return callout("info", title, h("a", { href: "#/databases" }, "Load some XML"), " to run a first query.");
  }
  return null;
}

/** Says, above every view, what keeps the service from being used. @param {HTMLElement} container */
export function mountNotice(container) {
  const update = () => {
    refresh(container, currentNotice());
    document.body.classList.toggle("stale", reading.value.problem !== null);
  };
  for (const signal of [reading, databases, locked]) signal.watch(update);
}
