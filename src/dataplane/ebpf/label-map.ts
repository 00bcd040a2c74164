import type { BpfObject } from '../../linux/bpf/object.js';
import type { InstallState, LocalLabel } from '../../model/fib.js';
import { attempt } from '../attempt.js';
import type { Counter } from '../backend.js';
import type { CounterLedger } from './counter-ledger.js';
import { CounterSlots } from './counter-slots.js';
import type { Host } from './host.js';
import { encodeLabel, u32 } from './layout.js';
import { MirroredMap } from './mirrored-map.js';

/** The local labels, each with its exits. */
export class LabelMap {
  private readonly slots: CounterSlots;
  private readonly entries: MirroredMap<number>;

  constructor(object: BpfObject, ledger?: CounterLedger) {
    this.slots = new CounterSlots(object.map('label_counters'), 'labels', ledger);
    this.entries = new MirroredMap(object.map('labels'), u32);
  }

  set(labels: readonly LocalLabel[], host: Host): Map<number, InstallState> {
    // What is no longer wanted goes first, to make room.
    this.keep(labels);
    const states = new Map<number, InstallState>();
    for (const { label, exits } of labels) {
      const state = attempt(() => {
        const entry = encodeLabel({
          exits: host.resolve(exits),
          slot: this.slots.claim(String(label)),
          ipv4Source: host.errorSource('ipv4', exits[0]),
          ipv6Source: host.errorSource('ipv6', exits[0]),
        });
        this.entries.set(label, entry);
      });
      states.set(label, state);
    }
    this.keep(labels.filter(({ label }) => states.get(label)?.state === 'installed'));
    return states;
  }

  counters(): Map<number, Counter> {
    return new Map([...this.slots.read()].map(([label, counter]) => [Number(label), counter]));
  }

  private keep(labels: readonly LocalLabel[]): void {
    this.entries.deleteAllBut(new Set(labels.map(({ label }) => label)));
    this.slots.releaseAllBut(new Set(labels.map(({ label }) => String(label))));
  }
}
