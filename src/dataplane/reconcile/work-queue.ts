/** Items that wait their turn, each once only. */
export class WorkQueue<T> {
  private readonly items = new Set<T>();
  /** Kept between calls: a fresh iterator would step again over the places of all that has been taken. */
  private cursor: Iterator<T, undefined> | undefined;

  get size(): number {
    return this.items.size;
  }

  addAll(items: Iterable<T>): void {
    for (const item of items) this.items.add(item);
  }

  take(limit: number): T[] {
    if (this.items.size <= limit) {
      const all = [...this.items];
      this.items.clear();
      this.cursor = undefined;
      return all;
    }
    const taken: T[] = [];
    this.cursor ??= this.items.values();
    while (taken.length < limit) {
      const next = this.cursor.next();
      if (next.done) break;
      taken.push(next.value);
      this.items.delete(next.value);
    }
    return taken;
  }
}
