import { fill, h } from "../../lib/dom.js";
import { bytes } from "../../lib/format.js";
import { problemOf } from "../../service/problem.js";
import { tableColumns } from "../../service/request.js";
import { token } from "../../service/token.js";
import { callout } from "../../widgets/callout.js";
import { button } from "../../widgets/layout.js";
import { problemCallout } from "../../widgets/problem.js";
import { download } from "./download.js";
import { FORMATS } from "./formats.js";
import { asCurl, asPython } from "./snippets.js";

/** @returns {import("./snippets.js").Endpoint} */
function endpoint() {
  const url = new URL("v1/query", location.href);
  url.username = url.password = "";
  return { url: url.href, needsToken: token.value !== "" };
}

/** @param {Awaited<ReturnType<typeof download>>} file @param {Api.Query} request */
const savedCallouts = ({ name, bytes: size, isHandedOver, hint }, { offset, limit }) => [
  isHandedOver
    ? callout("info", `The browser is fetching ${name}.`, `Its list of downloads shows when it is whole.`)
    : callout("good", `Downloaded ${name}.`, bytes(size)),
  (Boolean(offset) || limit != null) && callout("warn", "It may be only a part.", "Options has an offset or a limit."),
  hint && callout("info", "Advice:", hint),
];

/**
 * Takes the form's query out of the console: as a file, or as code.
 * @param {() => Api.Query} requestNow
 * @param {() => boolean} reportValidity
 */
export function exportBar(requestNow, reportValidity) {
  const choices = FORMATS.map(({ name, label }) => h("option", { value: name }, label));
  const format = h("select", { "aria-label": "Format" }, ...choices);
  const guard = h("input", { type: "checkbox", checked: true });
  const guardTitle = "Puts ' before a cell that a spreadsheet would run as a formula";
  const guardLabel = h("label", { class: "check", title: guardTitle }, guard, "Guard formulas");
  const start = button("Download", () => (running ? running.abort() : reportValidity() && save()));
  const status = h("div", { class: "stack tight", role: "status" });
  const code = h("pre", { class: "snippet", tabindex: 0, role: "group", "aria-label": "Code", hidden: true });
  /** @type {AbortController | null} */
  let running = null;

  /** @returns {Api.Query} */
  const request = () => ({
    ...requestNow(),
    format: format.value,
    formula_guard: format.value === "csv" && !guard.checked ? false : undefined,
  });

  async function save() {
    const { signal } = (running = new AbortController());
    // Announcing every count would drown a screen reader.
    const progress = h("span", { "aria-live": "off" }, "The service completes the answer first.");
    start.textContent = "Stop the download";
    code.hidden = true;
    fill(status, callout("busy", "Downloading…", progress));
    try {
      const asked = request();
      const file = await download(asked, (size) => fill(progress, bytes(size)), signal);
      fill(status, ...savedCallouts(file, asked));
    } catch (error) {
      const title = "The download failed, and nothing was saved.";
      fill(
        status,
        signal.aborted ? callout("idle", "Stopped.", "Nothing was saved.") : problemCallout(title, problemOf(error)),
      );
    }
    start.textContent = "Download";
    running = null;
  }

  /** @param {typeof asCurl} write */
  async function copy(write) {
    if (!reportValidity()) return;
    const text = write(request(), endpoint());
    const note = token.value && "It takes the token from PATHFORK_TOKEN.";
    fill(code, text);
    code.hidden = false;
    if (!running) fill(status);
    try {
      await navigator.clipboard.writeText(text);
      if (!running) fill(status, callout("good", "Copied.", note));
    } catch {
      // A page that is served without TLS has no clipboard.
      code.focus();
      getSelection()?.selectAllChildren(code);
      if (!running) fill(status, callout("info", "Copy the selected text.", note));
    }
  }

  /** Follows a change of the query or the format. */
  function review() {
    const isTable = tableColumns(requestNow()).length > 0 || requestNow().auto_columns === true;
    choices.forEach((choice, index) => (choice.disabled = isTable && !FORMATS[index]?.takesRows));
    if (format.selectedOptions[0]?.disabled) format.selectedIndex = 0;
    guardLabel.hidden = format.value !== "csv";
    code.hidden = true;
    if (!running) fill(status);
  }

  const copying = h(
    "div",
    { class: "actions" },
    button("Copy as curl", () => copy(asCurl)),
    button("Copy as Python", () => copy(asPython)),
  );
  const bar = h("div", { class: "export-bar" }, format, start, guardLabel, copying);
  return {
    element: h("div", { class: "export stack tight", role: "group", "aria-label": "Export" }, bar, status, code),
    review,
  };
}
