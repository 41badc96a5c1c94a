/**
 * Keeps one element for each key, so that focus survives an update.
 * @template Item
 * @param {Element} container
 * @param {(item: Item) => string} keyOf
 * @param {(item: Item) => {element: Element, update: (item: Item) => void}} createRow
 * @returns {(items: Item[]) => void}
 */
export function keyedList(container, keyOf, createRow) {
  /** @type {Map<string, ReturnType<typeof createRow>>} */
  const rows = new Map();
  return (items) => {
    const focused = document.activeElement;
    const keys = new Set(items.map(keyOf));
    for (const [key, row] of rows) {
      if (keys.has(key)) continue;
      row.element.remove();
      rows.delete(key);
    }
    items.forEach((item, index) => {
      const row = rows.get(keyOf(item)) ?? createRow(item);
      rows.set(keyOf(item), row);
      row.update(item);
      const occupant = container.children[index] ?? null;
      if (occupant !== row.element) container.insertBefore(row.element, occupant);
    });
    // Moving an element blurs it.
    if (focused instanceof HTMLElement && focused !== document.activeElement) focused.focus({ preventScroll: true });
  };
}
