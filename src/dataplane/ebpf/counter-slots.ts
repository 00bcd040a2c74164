import type { BpfMap } from '../../linux/bpf/map.js';
import type { Counter } from '../backend.js';
import { decodeCounter, u32 } from './layout.js';
import { Slots } from './slots.js';

/** Places in an array of counters. Each starts at zero when it is claimed. */
export class CounterSlots extends Slots {
  constructor(
    private readonly counters: BpfMap,
    noun: string,
  ) {
    super(counters.capacity, noun, (slot) => {
      counters.set(u32(slot), Buffer.alloc(counters.valueSize));
    });
  }

  read(): Map<string, Counter> {
    return new Map(
      [...this.slots].map(([name, slot]) => [name, decodeCounter(this.counters.get(u32(slot)))]),
    );
  }
}
