import type { BpfMap } from '../../linux/bpf/map.js';
import type { Counter } from '../backend.js';
import type { CounterLedger } from './counter-ledger.js';
import { decodeCounter, u32 } from './layout.js';
import { Slots } from './slots.js';

/** Places in an array of counters. Each starts at zero when it is claimed. */
export class CounterSlots extends Slots {
  constructor(
    private readonly counters: BpfMap,
    noun: string,
    private readonly ledger?: CounterLedger,
  ) {
    super(counters.capacity, noun, {
      claimed: (name, slot) => {
        counters.set(u32(slot), Buffer.alloc(counters.valueSize));
        ledger?.enter(counters, name, slot);
      },
      released: (name) => ledger?.strike(counters, name),
    });
    ledger?.hold(counters);
  }

  read(): Map<string, Counter> {
    return new Map(
      [...this.slots].map(([name, slot]) => {
        const own = decodeCounter(this.counters.get(u32(slot)));
        return [name, this.ledger?.total(this.counters, name, own) ?? own];
      }),
    );
  }
}
