import { h, onSubmit } from "../lib/dom.js";
import { databases, refreshDatabases } from "../service/monitor.js";
import { requestOfParameters } from "../service/request.js";
import { navigate } from "../shell/router.js";
import { button, viewHeader } from "../widgets/layout.js";
import { addressBar, addressOf, isAtConsole } from "./address.js";
import { answerPanel } from "./answer-panel.js";
import { exportBar } from "./export/bar.js";
import { queryForm } from "./form.js";

/** @returns {import("../shell/router.js").View & {open: (request?: Api.Query) => void}} */
export function consoleView() {
  const query = queryForm({ onChange, beforeReplace: () => address.keep(), run: () => form.requestSubmit() });
  const address = addressBar(query.read);
  const answer = answerPanel(runRewrite, sortBy);
  const exporting = exportBar(query.read, () => form.reportValidity());
  const cancel = button("Cancel", () => running?.cancel(), "danger");
  const submit = h("button", { class: "button primary" }, "Run", h("kbd", { "aria-hidden": "true" }, "Ctrl ↵"));
  const form = h(
    "form",
    { class: "card", oninput: onChange },
    h("div", { class: "console-bar" }, query.picker, h("div", { class: "actions" }, cancel, submit)),
    ...query.fields,
    exporting.element,
  );

  /** @type {ReturnType<typeof answer.start> | null} */
  let running = null;
  /** Whether the query is more than the first example, and so belongs in the URL. */
  let isOwnQuery = false;

  function onChange() {
    isOwnQuery = true;
    exporting.review();
    address.update();
  }

  /** @param {string} text @param {string} field */
  function runRewrite(text, field) {
    const { editor } = query.places().find((place) => place.field === field) ?? {};
    editor?.setText(text);
    editor?.input.dispatchEvent(new Event("input", { bubbles: true }));
    form.requestSubmit();
  }

  /** @param {string[]} keys */
  function sortBy(keys) {
    query.setOrder(keys);
    onChange();
    form.requestSubmit();
  }

  // The earlier run must have its last word before anything takes its place.
  async function stop() {
    while (running) {
      running.cancel();
      await running.outcome;
    }
  }

  async function run() {
    if (query.read().auto_columns && !(await query.settle())) return;
    const request = query.read();
    const sent = query.places().map((place) => ({ ...place, text: place.editor.input.value }));
    isOwnQuery = true;
    address.keep();
    // Another run may have started during the wait.
    while (running) await stop();
    for (const { editor } of sent) editor.unmark();
    cancel.hidden = false;
    running = answer.start(request);
    const outcome = await running.outcome;
    running = null;
    if (document.activeElement === cancel) submit.focus();
    cancel.hidden = true;
    if (outcome.kind === "failed") {
      const { position, code, detail } = outcome.problem;
      const culprit = sent.find(({ field, path }) =>
        code === "invalid_cell" ? detail.startsWith(`column '${path}',`) : field === position?.field,
      );
      if (!culprit || culprit.editor.input.value !== culprit.text) answer.revealOutcome();
      else culprit.editor.markError(detail, position?.offset);
    } else if (outcome.kind === "broken") answer.revealOutcome();
    else if (outcome.kind !== "cancelled") revealAnswer();
  }

  /** On a narrow screen the paths lie between the form and its answer. */
  function revealAnswer() {
    const isEditing = document.activeElement?.matches("input, textarea, select");
    if (!isEditing && matchMedia("(width < 960px)").matches) answer.element.scrollIntoView();
  }

  /** A URL fills in the form, and never runs it. @param {string} parameters */
  async function enter(parameters) {
    refreshDatabases();
    address.arrive(parameters !== "");
    if (parameters === "") {
      if (isOwnQuery) address.update();
    } else if (location.hash !== addressOf(query.read())) {
      isOwnQuery = true;
      query.write(requestOfParameters(new URLSearchParams(parameters)));
      exporting.review();
      await stop();
      answer.clear();
    }
  }

  /** @param {Api.Query} [request] With only a database, it starts from that database's first example. */
  function open(request) {
    if (request) navigate(addressOf(request));
    else if (!isAtConsole()) navigate("#/console");
    query.xpath.input.focus();
  }

  databases.watch((listed) => listed && (submit.disabled = listed.length === 0));
  cancel.hidden = true;
  onSubmit(form, run);
  const workbench = h("div", { class: "workbench" }, form, query.paths);
  const element = h("div", { class: "stack" }, viewHeader("Console"), workbench, answer.element);
  element.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) {
      event.preventDefault();
      form.requestSubmit();
    } else if (event.key === "Escape" && !event.isComposing) {
      if (running) running.cancel();
      else if (event.target instanceof HTMLTextAreaElement) submit.focus();
    }
  });
  return { title: "Console", link: "#/console", element, enter, open };
}
