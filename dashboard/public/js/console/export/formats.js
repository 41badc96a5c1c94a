export const FORMATS = [
  { name: "csv", label: "CSV", extension: "csv", takesRows: true },
  { name: "parquet", label: "Parquet", extension: "parquet", takesRows: true },
  { name: "arrow", label: "Arrow stream", extension: "arrows", takesRows: true },
  { name: "feather", label: "Feather", extension: "feather", takesRows: true },
  { name: "jsonl", label: "JSON Lines", extension: "jsonl", takesRows: true },
  { name: "json", label: "JSON with summary", extension: "json", takesRows: true },
  { name: "ndjson", label: "NDJSON with summary", extension: "ndjson", takesRows: true },
  { name: "xml", label: "XML", extension: "xml", takesRows: false },
  { name: "raw", label: "Raw text", extension: "txt", takesRows: false },
];

/** A name that no shell takes for an option or a path. @param {Api.Query} request */
export function fileNameOf({ database, format }) {
  const stem = database.replace(/[^\w.-]+/g, "_").replace(/^[.-]+/, "") || "answer";
  return `${stem}.${FORMATS.find(({ name }) => name === format)?.extension}`;
}
