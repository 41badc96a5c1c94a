import { fill, h, onSubmit } from "../lib/dom.js";
import { count, counted } from "../lib/format.js";
import { listDocuments, readDocument, removeDocument } from "../service/api.js";
import { refreshDatabases } from "../service/monitor.js";
import { problemOf } from "../service/problem.js";
import { callout } from "../widgets/callout.js";
import { dialogActions, openDialog } from "../widgets/dialog.js";
import { button, field } from "../widgets/layout.js";
import { problemCallout } from "../widgets/problem.js";

const PAGE_LENGTH = 20;
const SHOWN_CHARACTERS = 100_000;

/** Lists a database's documents, shows one, and removes it. @param {string} database */
export function browseDocuments(database) {
  const wanted = h("input", { required: true, autocomplete: "off", spellcheck: "false" });
  const search = h("form", {}, field("Open a document by its name", wanted));
  const status = h("div", { role: "status" });
  const content = h("div", { class: "stack" });
  let offset = 0;

  /** @param {string} failure @param {() => Promise<void>} step */
  async function attempt(failure, step) {
    fill(status);
    try {
      await step();
    } catch (error) {
      fill(status, problemCallout(failure, problemOf(error)));
    }
  }

  /** @param {number} start @returns {Promise<void>} */
  const showList = (start) =>
    attempt("The documents cannot be listed.", async () => {
      const { total, documents } = await listDocuments(database, (offset = start), PAGE_LENGTH);
      if (documents.length === 0 && start > 0) return showList(start - PAGE_LENGTH);
      const rows = documents.map(({ uri, nodes }) =>
        h(
          "li",
          {},
          button(uri, () => showDocument(uri), "link"),
          h("small", {}, counted(nodes, "node")),
        ),
      );
      const end = start + documents.length;
      fill(
        content,
        h(
          "p",
          { class: "muted" },
          total > 0 ? `${count(start + 1)} to ${count(end)} of ${count(total)}` : "It has none.",
        ),
        h("ul", { class: "paths" }, ...rows),
        dialogActions(
          start > 0 && button("Previous", () => showList(start - PAGE_LENGTH)),
          end < total && button("Next", () => showList(end)),
          button("Close", () => dialog.close()),
        ),
      );
    });

  /** @param {string} name */
  const showDocument = (name) =>
    attempt("The document cannot be shown.", async () => {
      const { text, isCut, version } = await readDocument(database, name, SHOWN_CHARACTERS);
      const back = button("Back to the list", () => showList(offset));
      const confirm = () => {
        const warning = callout("warn", `Remove ${name}?`, "This cannot be undone.");
        fill(
          actions,
          warning,
          dialogActions(
            back,
            button("Remove it", () => remove(name, version), "destructive"),
          ),
        );
        back.focus();
      };
      const actions = h("div", { class: "stack" }, dialogActions(back, button("Remove", confirm, "danger")));
      const note = isCut && h("p", { class: "muted" }, "Only its beginning is shown.");
      fill(content, h("h3", {}, name), h("pre", { class: "document", tabindex: 0 }, text), note, actions);
      back.focus();
    });

  /** @param {string} name @param {string} version That of the database when the document was shown. */
  const remove = (name, version) =>
    attempt("It was not removed.", async () => {
      await removeDocument(database, name, version);
      await Promise.all([showList(offset), refreshDatabases()]);
      fill(status, callout("good", `Removed ${name}.`));
    });

  const dialog = openDialog(
    `Documents of ${database}`,
    h("div", { class: "stack documents" }, search, status, content),
  );
  onSubmit(search, () => showDocument(wanted.value));
  showList(0);
}
