import type { BpfMap } from '../../linux/bpf/map.js';
import type { Counter } from '../backend.js';
import { decodeCounter, u32 } from './layout.js';

/** Gives each name a place in an array of counters, which it keeps until released. */
export class CounterSlots {
  private readonly slots = new Map<string, number>();
  private next = 0;
  private readonly taken = new Set<number>();

  constructor(
    private readonly counters: BpfMap,
    private readonly noun: string,
  ) {}

  /** Slots are taken in turn, so that a packet in flight does not find its slot in new hands. */
  claim(name: string): number {
    const held = this.slots.get(name);
    if (held !== undefined) return held;
    const { capacity, valueSize } = this.counters;
    if (this.taken.size === capacity) throw new Error(`eBPF has room for only ${capacity} ${this.noun}`);
    while (this.taken.has(this.next % capacity)) this.next++;
    const slot = this.next++ % capacity;
    this.counters.set(u32(slot), Buffer.alloc(valueSize));
    this.slots.set(name, slot);
    this.taken.add(slot);
    return slot;
  }

  releaseAllBut(kept: ReadonlySet<string>): void {
    for (const [name, slot] of this.slots) {
      if (kept.has(name)) continue;
      this.slots.delete(name);
      this.taken.delete(slot);
    }
  }

  read(): Map<string, Counter> {
    return new Map(
      [...this.slots].map(([name, slot]) => [name, decodeCounter(this.counters.get(u32(slot)))]),
    );
  }
}
