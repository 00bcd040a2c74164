import type { BpfMap } from '../../linux/bpf/map.js';
import type { SegmentList } from '../../model/fib.js';
import { addCounts, NO_COUNT, type Counter, type Counters } from '../backend.js';
import type { CounterLedger } from './counter-ledger.js';
import { CounterSlots } from './counter-slots.js';

function nameOf(policy: string, id: string): string {
  return JSON.stringify([policy, id]);
}

function partsOf(name: string): [policy: string, id: string] {
  return JSON.parse(name) as [string, string];
}

/** A counter for each segment list that a policy has had, until the policy goes. */
export class ListCounters {
  private readonly slots: CounterSlots;

  constructor(
    private readonly counters: BpfMap,
    private readonly ledger?: CounterLedger,
  ) {
    this.slots = new CounterSlots(counters, 'segment lists', ledger);
  }

  claim(policy: string, { id, key = id }: SegmentList): number {
    const slot = this.slots.claim(nameOf(policy, key));
    // Older agents count a list under its position.
    this.ledger?.setFormerName(this.counters, nameOf(policy, key), nameOf(policy, id));
    return slot;
  }

  releaseAllBut(policies: ReadonlySet<string>): void {
    this.slots.releaseAllBut({ has: (name) => policies.has(partsOf(name)[0]) });
  }

  read(policies: Iterable<string>): Pick<Counters, 'policies' | 'lists'> {
    const lists = new Map([...policies].map((policy) => [policy, new Map<string, Counter>()]));
    for (const [name, counter] of this.slots.read()) {
      const [policy, id] = partsOf(name);
      lists.get(policy)?.set(id, counter);
    }
    return {
      lists,
      policies: new Map(
        [...lists].map(([policy, byId]) => [policy, [...byId.values()].reduce(addCounts, NO_COUNT)]),
      ),
    };
  }
}
