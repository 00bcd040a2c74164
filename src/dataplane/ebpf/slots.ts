interface Observer {
  readonly claimed: (name: string, slot: number) => void;
  readonly released: (name: string) => void;
}

/** Gives each name a number below the capacity, which it keeps until released. */
export class Slots {
  protected readonly slots = new Map<string, number>();
  private next = 0;
  private readonly taken = new Set<number>();

  constructor(
    private readonly capacity: number,
    private readonly noun: string,
    private readonly observer?: Observer,
  ) {}

  /** Slots are taken in turn, so that a packet in flight does not find its slot in new hands. */
  claim(name: string): number {
    const held = this.slots.get(name);
    if (held !== undefined) return held;
    const { capacity } = this;
    if (this.taken.size === capacity) throw new Error(`eBPF has room for only ${capacity} ${this.noun}`);
    while (this.taken.has(this.next % capacity)) this.next++;
    const slot = this.next++ % capacity;
    this.observer?.claimed(name, slot);
    this.slots.set(name, slot);
    this.taken.add(slot);
    return slot;
  }

  releaseAllBut(kept: Pick<ReadonlySet<string>, 'has'>): void {
    for (const [name, slot] of this.slots) {
      if (kept.has(name)) continue;
      this.slots.delete(name);
      this.taken.delete(slot);
      this.observer?.released(name);
    }
  }
}
