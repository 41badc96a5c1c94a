/**
 * A value that tells its watchers when it is set.
 * @template Value
 */
export class Signal {
  /** @type {((value: Value) => void)[]} */
  #watchers = [];
  #value;

  /** @param {Value} value */
  constructor(value) {
    this.#value = value;
  }

  get value() {
    return this.#value;
  }

  set value(value) {
    this.#value = value;
    for (const watcher of this.#watchers) watcher(value);
  }

  /** @param {(value: Value) => void} watcher Also called at once. */
  watch(watcher) {
    this.#watchers.push(watcher);
    watcher(this.#value);
  }
}
