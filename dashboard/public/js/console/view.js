import { fill, h, onSubmit, refresh } from "../lib/dom.js";
import { databases, refreshDatabases } from "../service/monitor.js";
import { xpathOf } from "../service/request.js";
import { navigate } from "../shell/router.js";
import { button, viewHeader } from "../widgets/layout.js";
import { answerPanel } from "./answer-panel.js";
import { editor } from "./editor.js";
import { examplesOf, namespacesOf } from "./examples.js";
import { options } from "./options.js";

/** @returns {import("../shell/router.js").View & {open: (request?: Api.Query) => void}} */
export function consoleView() {
  const xpath = editor();
  const settings = options();
  const answer = answerPanel(runText);
  const picker = h("select", {
    "aria-label": "Database",
    required: true,
    autocomplete: "off",
    onchange: () => describeDatabase(),
  });
  const examples = h("div", { class: "examples", role: "group", "aria-label": "Examples" });
  const cancel = button("Cancel", () => running?.cancel(), "danger");
  const submit = h("button", { class: "button primary" }, "Run", h("kbd", { "aria-hidden": "true" }, "Ctrl ↵"));
  const form = h(
    "form",
    { class: "card" },
    h("div", { class: "console-bar" }, picker, h("div", { class: "actions" }, cancel, submit)),
    xpath.element,
    examples,
    settings.element,
  );

  /** @type {ReturnType<typeof answer.start> | null} */
  let running = null;
  /** Text that the console wrote itself, and so may replace. */
  let exampleText = "";
  /** The description from which the examples were made; it changes with a load. */
  let described = "";

  const pickedDatabase = () => databases.value?.find(({ name }) => name === picker.value) ?? null;

  /** @param {{keepsRequest?: boolean}} [how] */
  function describeDatabase({ keepsRequest = false } = {}) {
    const database = pickedDatabase();
    described = JSON.stringify(database);
    fill(examples);
    if (!database) return;
    const offered = examplesOf(database);
    const buttons = offered.map((example) => {
      const tryExample = () => {
        exampleText = example.xpath;
        settings.addNamespaces(namespacesOf(database));
        runText(example.xpath);
      };
      return h("button", { type: "button", class: "chip", title: example.xpath, onclick: tryExample }, example.label);
    });
    fill(examples, ...buttons);
    if (keepsRequest) return;
    settings.setNamespaces(namespacesOf(database));
    if (["", exampleText].includes(xpath.input.value)) xpath.setText((exampleText = offered[0]?.xpath ?? ""));
  }

  /** @param {string} text */
  function runText(text) {
    xpath.setText(text);
    form.requestSubmit();
  }

  async function run() {
    const request = { database: picker.value, xpath: xpath.input.value, ...settings.read() };
    // The earlier run must have its last word before this one has its first.
    while (running) {
      running.cancel();
      await running.outcome;
    }
    xpath.unmark();
    cancel.hidden = false;
    running = answer.start(request);
    const outcome = await running.outcome;
    running = null;
    if (document.activeElement === cancel) submit.focus();
    cancel.hidden = true;
    const position = outcome.kind === "failed" ? outcome.problem.position : null;
    if (position?.field === "xpath" && xpath.input.value === request.xpath) xpath.markError(position.offset);
  }

  /** @param {Api.Query} [request] With only a database, it starts from that database's first example. */
  function open(request) {
    navigate("#/console");
    if (request) {
      const hasText = request.xpath != null || request.prefix != null;
      picker.value = request.database;
      xpath.setText(hasText ? xpathOf(request) : "");
      settings.write(request);
      describeDatabase({ keepsRequest: hasText });
    }
    xpath.input.focus();
  }

  databases.watch((listed) => {
    if (!listed) return;
    const picked = picker.value;
    const choices = listed.map(({ name }) => h("option", {}, name));
    refresh(picker, ...(choices.length > 0 ? choices : [h("option", { value: "" }, "No database")]));
    if (listed.some(({ name }) => name === picked)) picker.value = picked;
    submit.disabled = listed.length === 0;
    if (JSON.stringify(pickedDatabase()) === described) return;
    describeDatabase({ keepsRequest: picked === picker.value });
  });

  cancel.hidden = true;
  onSubmit(form, run);
  const element = h("div", { class: "stack" }, viewHeader("Console"), form, answer.element);
  element.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) {
      event.preventDefault();
      form.requestSubmit();
    } else if (event.key === "Escape" && !event.isComposing) {
      if (running) running.cancel();
      else if (event.target === xpath.input) submit.focus();
    }
  });
  return { title: "Console", link: "#/console", element, enter: refreshDatabases, open };
}
