/** A value that outlives the process. Neither call throws: a fault is logged, and the router carries on. */
export interface Stored<T> {
  load(): T | undefined;
  /** Durable when it returns. */
  save(value: T): void;
}
