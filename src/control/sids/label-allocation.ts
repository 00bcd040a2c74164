import type { Stored } from '../../base/stored.js';

export interface LabelRange {
  readonly first: number;
  readonly last: number;
}

/** Hands out labels by purpose, and remembers them across restarts (RFC 9086 §5, the P flag). */
export class LabelAllocator {
  private readonly labels = new Map<string, number>();

  constructor(
    private range: LabelRange,
    private readonly store: Stored<Record<string, number>>,
  ) {
    const taken = new Set<number>();
    for (const [key, label] of Object.entries(store.load() ?? {})) {
      if (!taken.has(label)) this.labels.set(key, label);
      taken.add(label);
    }
    this.setRange(range);
  }

  /** Labels outside it are forgotten. */
  setRange(range: LabelRange): void {
    this.range = range;
    for (const [key, label] of this.labels)
      if (label < range.first || label > range.last) this.labels.delete(key);
  }

  /** A label that is not asked for now is kept for its purpose, until the range has no other left. */
  allocate(keys: readonly string[]): ReadonlyMap<string, number> {
    const missing = keys.filter((key) => !this.labels.has(key));
    const free = this.freeLabels(new Set(keys));
    let changed = false;
    for (const key of missing) {
      const next = free.next();
      if (next.done) break;
      this.labels.set(key, next.value);
      changed = true;
    }
    if (changed) this.store.save(Object.fromEntries(this.labels));
    return this.labels;
  }

  private *freeLabels(wanted: ReadonlySet<string>): Generator<number, void> {
    const taken = new Set(this.labels.values());
    for (let label = this.range.first; label <= this.range.last; label++) if (!taken.has(label)) yield label;
    for (const [key, label] of this.labels) {
      if (wanted.has(key)) continue;
      this.labels.delete(key);
      yield label;
    }
  }
}
