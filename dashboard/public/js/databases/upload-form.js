import { fill, h, onSubmit, refresh } from "../lib/dom.js";
import { bytes, counted } from "../lib/format.js";
import { startLoad } from "../service/load.js";
import { databases, reading, refreshDatabases } from "../service/monitor.js";
import { problemOf } from "../service/problem.js";
import { isDtd } from "../service/upload.js";
import { callout } from "../widgets/callout.js";
import { button, card, field } from "../widgets/layout.js";
import { problemCallout } from "../widgets/problem.js";
import { filePicker } from "./file-picker.js";
import { loadProgress } from "./load-progress.js";
import { loadReport } from "./load-report.js";
import { storingFields } from "./storing-fields.js";

const MAX_NAME_LENGTH = 64;
/** The service's errors name its parameters and the command's flags, which are these fields here. @type {Record<string, string>} */
const FIELD_NAMES = {
  repair: "“Repair faults”",
  "skip-bad": "“Skip what cannot be read”",
  encoding: "“Encoding”",
  include: "“Take from archives”",
};

/** @param {Api.Problem} problem @returns {Api.Problem} */
const inTermsOfForm = (problem) => ({
  ...problem,
  detail: problem.detail.replace(
    /--([a-z-]+)(?:\s+\([a-z_]+=\w*\))?/g,
    (text, flag) => (Object.hasOwn(FIELD_NAMES, flag) && FIELD_NAMES[flag]) || text,
  ),
});

/** @param {File[]} files */
function suggestName(files) {
  const stem = files.find((file) => !isDtd(file))?.name.split(".")[0] ?? "";
  return stem.replace(/[^\w-]+/g, "-").slice(0, MAX_NAME_LENGTH);
}

/** @param {Api.Database} database @param {boolean} isAppended @param {(request: Api.Query) => void} openInConsole */
function loadedCallout({ name, documents = 0, nodes = 0, report = [] }, isAppended, openInConsole) {
  return callout(
    "good",
    `${isAppended ? "Appended to" : "Loaded"} ${name}.`,
    `${isAppended ? "It now has " : ""}${counted(documents, "document")}, ${counted(nodes, "node")}. `,
    button("Query it", () => openInConsole({ database: name }), "link"),
    ...loadReport(report),
  );
}

/** @param {string} name @param {Api.Problem} problem */
function failureCallout(name, problem) {
  switch (problem.code) {
    case "cancelled":
      return callout("idle", "Cancelled in time.", `${name} was not changed.`);
    case "precondition_failed":
      return callout("warn", "Nothing was loaded.", `Another client has just made or changed ${name}.`);
    case "unreachable":
      return problemCallout("The load has no answer.", problem, `If all was sent, ${name} may change all the same.`);
    default:
      return problemCallout("The load failed.", inTermsOfForm(problem));
  }
}

/** @param {(request: Api.Query) => void} openInConsole */
export function uploadForm(openInConsole) {
  const picker = filePicker();
  const name = h("input", {
    required: true,
    maxlength: MAX_NAME_LENGTH,
    pattern: "(?!tmp_)[A-Za-z0-9_\\-]+",
    title: "Letters, digits, _ and -, not beginning with tmp_",
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    oninput: () => reviewName(),
  });
  const strip = h("input", { type: "checkbox" });
  const repair = h("input", { type: "checkbox" });
  const skipBad = h("input", { type: "checkbox" });
  const encoding = h("input", { placeholder: "As the files say", autocomplete: "off", spellcheck: "false" });
  const include = h("input", { placeholder: "*.xml", autocomplete: "off", spellcheck: "false" });
  const append = h("input", { type: "checkbox", onchange: () => reviewName() });
  const appendLabel = h("label", { class: "check" }, append, "Append to its documents");
  const upsert = h("input", { type: "checkbox", onchange: () => reviewName() });
  const upsertLabel = h("label", { class: "check" }, upsert, "Remove old documents whose names come again");
  const storing = storingFields();
  const warning = h("div");
  const submit = h("button", { class: "button primary" });
  const fields = h(
    "fieldset",
    { class: "stack" },
    picker.element,
    field("Name", name),
    h("label", { class: "check" }, strip, "Strip whitespace around elements"),
    h("label", { class: "check" }, repair, "Repair faults that have one reading"),
    h("label", { class: "check" }, skipBad, "Skip what cannot be read"),
    h("div", { class: "pair" }, field("Encoding", encoding), field("Take from archives", include)),
    appendLabel,
    upsertLabel,
    storing.element,
    warning,
    submit,
  );
  const sentText = h("span");
  const sentBar = h("progress", { "aria-label": "Sent" });
  const phases = h("div", { class: "stack tight" });
  const cancel = button("Cancel the load", cancelUpload, "danger");
  const progress = h("div", { class: "stack tight", hidden: true }, sentText, sentBar, phases, cancel);
  const result = h("div", { role: "status", tabindex: -1 });
  const form = h("form", { class: "stack" }, fields, progress, result);

  /** @type {ReturnType<typeof startLoad> | null} */
  let upload = null;
  let isCancelling = false;
  let suggestedName = "";

  function reviewName() {
    const isTaken = databases.value?.some((database) => database.name === name.value) ?? false;
    const exists = `${name.value} exists.`;
    const consequence = append.checked
      ? callout("info", exists, "The files are added after its documents.")
      : callout("warn", exists, "It is replaced once the load has succeeded.");
    appendLabel.hidden = !isTaken;
    upsertLabel.hidden = storing.element.hidden || !isTaken || !append.checked;
    refresh(warning, isTaken && consequence);
    refresh(submit, isTaken ? (append.checked ? "Append" : "Replace") : "Load");
  }

  function showPhases() {
    refresh(phases, ...loadProgress(reading.value.stats?.loads.find((load) => load.database === name.value)));
  }

  /** @param {number} sent @param {number} total */
  function showSent(sent, total) {
    sentBar.value = total > 0 ? sent / total : 0;
    sentText.textContent = total > 0 ? `Sent ${bytes(sent)} of ${bytes(total)}` : "Sending…";
  }

  /** @param {ReturnType<typeof startLoad> | null} current */
  function setUpload(current) {
    upload = current;
    isCancelling = false;
    fields.disabled = current !== null;
    progress.hidden = current === null;
  }

  async function cancelUpload() {
    const asked = upload;
    if (!asked || isCancelling) return;
    isCancelling = true;
    fill(result, callout("busy", "Cancelling…"));
    try {
      await asked.cancel();
    } catch (error) {
      if (upload !== asked) return;
      isCancelling = false;
      fill(result, problemCallout("The load was not cancelled.", problemOf(error)));
    }
  }

  async function sendFiles() {
    /** @type {import("../service/load.js").Wanted} */
    const wanted = {
      name: name.value,
      action: appendLabel.hidden ? "create" : append.checked ? "append" : "replace",
      files: picker.files.value,
      flags: {
        strip_whitespace: strip.checked,
        repair: repair.checked,
        skip_bad: skipBad.checked,
        ...(encoding.value.trim() && { encoding: encoding.value.trim() }),
        ...(include.value.trim() && { include: include.value.trim() }),
        ...(upsert.checked && !upsertLabel.hidden && { upsert: true }),
        ...storing.flags(),
      },
    };
    const load = startLoad(wanted, showSent);
    setUpload(load);
    fill(result);
    showSent(0, 0);
    showPhases();
    cancel.focus();
    try {
      const database = await load.answer;
      await refreshDatabases();
      fill(
        result,
        isCancelling && callout("warn", "It was too late to cancel.", "The change had been made."),
        loadedCallout(database, wanted.action === "append", openInConsole),
      );
      name.value = "";
      append.checked = upsert.checked = false;
      storing.clear();
      picker.files.value = [];
    } catch (error) {
      const problem = problemOf(error);
      if (problem.code === "precondition_failed") await refreshDatabases();
      fill(result, failureCallout(wanted.name, problem));
    }
    if (document.activeElement === cancel) result.focus();
    setUpload(null);
  }

  picker.files.watch((files) => {
    if (["", suggestedName].includes(name.value)) name.value = suggestedName = suggestName(files);
    reviewName();
  });
  databases.watch(reviewName);
  reading.watch(({ stats }) => {
    storing.element.hidden = (stats?.backend ?? "managed") !== "managed";
    if (upload) showPhases();
  });
  onSubmit(form, sendFiles);
  addEventListener("beforeunload", (event) => upload && event.preventDefault());
  return card("Load a database", null, form);
}
