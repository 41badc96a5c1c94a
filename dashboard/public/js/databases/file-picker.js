import { fill, h } from "../lib/dom.js";
import { bytes } from "../lib/format.js";
import { Signal } from "../lib/signal.js";
import { isDtd } from "../service/upload.js";
import { icon } from "../widgets/icon.js";

/** Collects files over several picks and drops, since a DTD often lies elsewhere. */
export function filePicker() {
  const files = new Signal(/** @type {File[]} */ ([]));
  const input = h("input", { type: "file", multiple: true, "aria-label": "Files", title: "" });
  const list = h("ul", { class: "files" });
  // The input lies invisibly over the zone, and so takes drops by itself.
  const zone = h(
    "div",
    { class: "drop-zone" },
    icon("upload"),
    h("strong", {}, "Choose files, or drop them here"),
    h("small", {}, "XML, DTDs, zip, tar or 7z; also gzip, bzip2, xz or zstd"),
    input,
  );

  input.addEventListener("change", () => {
    // Files from different folders can have one name, and a page cannot tell them from a repeated pick.
    files.value = [...files.value, ...(input.files ?? [])];
    input.value = "";
  });
  input.addEventListener("dragenter", () => zone.classList.add("dragging"));
  for (const type of ["dragleave", "drop"]) input.addEventListener(type, () => zone.classList.remove("dragging"));

  /** @param {File} file @param {boolean} isNamesake */
  function fileRow(file, isNamesake) {
    const remove = () => {
      files.value = files.value.filter((other) => other !== file);
      input.focus();
    };
    return h(
      "li",
      {},
      h("span", { class: "file-name", title: file.name }, file.name),
      isDtd(file) && h("span", { class: "tag" }, "DTD"),
      isNamesake && h("span", { class: "tag" }, "Same name"),
      h("small", {}, bytes(file.size)),
      h(
        "button",
        { type: "button", class: "tool", "aria-label": `Remove ${file.name}`, onclick: remove },
        icon("cross"),
      ),
    );
  }

  files.watch((picked) => {
    const lastOfName = new Map(picked.map((file) => [file.name, file]));
    const repeated = new Set(picked.filter((file) => lastOfName.get(file.name) !== file).map((file) => file.name));
    fill(list, ...picked.map((file) => fileRow(file, repeated.has(file.name))));
    input.setCustomValidity(picked.every(isDtd) ? "Choose at least one document or archive." : "");
  });
  return { element: h("div", { class: "stack tight" }, zone, list), files };
}
