/** A value that a reload can replace. A module asks for the keys that it needs, as in `Settings<Pick<Config, 'spf'>>`. */
export interface Settings<T> {
  readonly current: T;
  /** Only a module that derives state from the value needs this. The listener gets the value that was replaced. */
  onChange(listener: (before: T) => void): void;
}

/**
 * Every module sees the new value before the first listener runs. Listeners run in the order in which they were
 * added, so a module follows the modules that it was built from.
 */
export class Reloadable<T> implements Settings<T> {
  private readonly listeners: ((before: T) => void)[] = [];

  constructor(private value: T) {}

  get current(): T {
    return this.value;
  }

  onChange(listener: (before: T) => void): void {
    this.listeners.push(listener);
  }

  replace(value: T): void {
    const before = this.value;
    this.value = value;
    try {
      for (const listener of this.listeners) listener(before);
    } catch (error) {
      // The caller reports the reload as refused, so the next one must see every difference again.
      this.value = before;
      throw error;
    }
  }
}
