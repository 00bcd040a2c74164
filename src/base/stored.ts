/** A value that outlives the process. Neither call throws: a fault is logged, and the router carries on. */
export interface Stored<T> {
  load(): T | undefined;
  /** The value is on disk when this returns. */
  save(value: T): void;
}
