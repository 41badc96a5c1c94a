/** @typedef {{label: string, xpath: string}} Example */

/** The prefixes that have one meaning throughout the database. @param {Api.Database} database */
export function namespacesOf({ namespaces = [] }) {
  const isSole = (/** @type {Api.Namespace} */ { prefix, uri }) =>
    namespaces.every((other) => other.prefix !== prefix || other.uri === uri);
  return Object.fromEntries(namespaces.filter(isSole).map(({ prefix, uri }) => [prefix, uri]));
}

/**
 * A path of the database's description, as XPath that finds it.
 * @param {string} path
 * @param {Api.Database} database
 */
export function xpathOfPath(path, database) {
  const bound = namespacesOf(database);
  // The description does not say which elements a default namespace covers.
  const hasDefault = database.namespaces?.some(({ prefix }) => prefix === "");
  return path.replace(/(@?)(?:([^/@:]+):)?([^/]+)/g, (step, at, prefix, local) => {
    const isCertain = prefix ? prefix === "xml" || Object.hasOwn(bound, prefix) : at || !hasDefault;
    return isCertain ? step : `${at}*:${local}`;
  });
}

/** @param {string} path */
const parentOf = (path) => path.slice(0, path.lastIndexOf("/"));

/** @param {string} path */
const lastStep = (path) => path.slice(path.lastIndexOf("/") + 1);

/** @param {string} path */
const isAttribute = (path) => lastStep(path).startsWith("@");

/** Queries that find something in this database. @param {Api.Database} database @returns {Example[]} */
export function examplesOf(database) {
  const paths = (database.paths ?? []).map(({ path }) => path);
  const childrenOf = (/** @type {string} */ parent) => paths.filter((path) => parentOf(path) === parent);
  const elementNames = { label: "Element names", xpath: "distinct-values(//*/name())" };

  // The element with the most kinds of children is the likeliest to be a record; a root is the last resort.
  const richness = (/** @type {string} */ path) =>
    parentOf(path) === "" ? -1 : childrenOf(path).reduce((total, child) => total + (isAttribute(child) ? 1 : 3), 0);
  const candidates = [...paths, ...paths.map(parentOf)].filter((path) => path !== "" && !isAttribute(path));
  const [record] = candidates.toSorted((a, b) => richness(b) - richness(a));
  if (!record) {
    return [
      { label: "First elements", xpath: "(//*)[position() <= 10]" },
      { label: "Count elements", xpath: "count(//*)" },
      elementNames,
    ];
  }

  const name = lastStep(record);
  const records = xpathOfPath(record, database);
  const step = (/** @type {string} */ path) => xpathOfPath(lastStep(path), database);
  const elements = childrenOf(record).filter((path) => !isAttribute(path));
  const [commonest, rarest] = [elements[0], elements.at(-1)];
  const attribute = childrenOf(record).findLast(isAttribute) ?? paths.findLast(isAttribute);
  return [
    { label: `Every <${name}>`, xpath: records },
    commonest && { label: `Last <${lastStep(commonest)}> of each`, xpath: `${records}/${step(commonest)}[last()]` },
    {
      label: rarest ? `Count those with <${lastStep(rarest)}>` : "Count them",
      xpath: `count(${records}${rarest ? `[${step(rarest)}]` : ""})`,
    },
    attribute && {
      label: `Values of ${lastStep(attribute)}`,
      xpath: `distinct-values(${xpathOfPath(attribute, database)})`,
    },
    { label: "Scan every element", xpath: `//*[name() = "${lastStep(commonest ?? record)}"]` },
    elementNames,
  ].filter((example) => typeof example === "object");
}
