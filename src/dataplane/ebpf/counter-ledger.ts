/**
 * Carries counts from one agent's programs to the next one's, which have maps of their own. The ledger is a
 * map that no program reads: it gives each counter's slot, and what earlier agents had counted.
 */
import { createHash } from 'node:crypto';
import { messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { closeMaps, createHashMap, holdMap, openMapsOf } from '../../linux/bpf/held-maps.js';
import type { BpfMap } from '../../linux/bpf/map.js';
import type { BpfProgram } from '../../linux/bpf/object.js';
import { addCounts, NO_COUNT, type Counter } from '../backend.js';
import { decodeCounter, LAYOUT_VERSION, u32, u64 } from './layout.js';

const NAME = `sr6_ledger_v${LAYOUT_VERSION}`;
const KEY_SIZE = 32;
const SLOT_SIZE = 4;
const VALUE_SIZE = SLOT_SIZE + 16;
/** More than all arrays of counters together. */
const CAPACITY = 2 ** 17;

interface Entry {
  readonly counters: BpfMap;
  readonly slot: number;
  readonly carried: Counter;
  formerId?: string;
}

const idOf = (counters: BpfMap, name: string): string => `${counters.name} ${name}`;
const keyOf = (id: string): Buffer => createHash('sha256').update(id).digest();

export class CounterLedger {
  private readonly map = createHashMap(NAME, KEY_SIZE, VALUE_SIZE, CAPACITY);
  private readonly entries = new Map<string, Entry>();
  private earlier: BpfMap[] = [];

  /** The holder must be attached whenever any of our programs is. */
  constructor(
    private readonly holder: BpfProgram,
    private readonly log: Log,
  ) {
    this.hold(this.map);
  }

  /** Keeps a map for the next agent to read. */
  hold(map: BpfMap): void {
    this.attempt('the next agent will count from zero', () => {
      holdMap(this.holder, map);
    });
  }

  enter(counters: BpfMap, name: string, slot: number): void {
    this.write(idOf(counters, name), { counters, slot, carried: NO_COUNT });
  }

  /** The counter inherits from this name if the earlier agent has none of its present name. */
  setFormerName(counters: BpfMap, name: string, formerName: string): void {
    const entry = this.entries.get(idOf(counters, name));
    if (entry) entry.formerId = idOf(counters, formerName);
  }

  strike(counters: BpfMap, name: string): void {
    const id = idOf(counters, name);
    if (this.entries.delete(id)) this.map.delete(keyOf(id));
  }

  /** Adds what earlier agents counted. */
  total(counters: BpfMap, name: string, own: Counter): Counter {
    return addCounts(own, this.entries.get(idOf(counters, name))?.carried ?? NO_COUNT);
  }

  /** Call it before the earlier holder is replaced, since its maps go with it. */
  openEarlier(programId: number): void {
    this.attempt('the eBPF counters start from zero', () => {
      this.earlier = openMapsOf(programId);
      if (!this.earlier.some(({ name }) => name === NAME))
        throw new Error('the earlier programs have another map layout');
    });
  }

  /** Call it once the earlier programs see no more packets. */
  inherit(): void {
    const earlier = new Map(this.earlier.map((map) => [map.name, map]));
    const ledger = earlier.get(NAME);
    this.attempt('some eBPF counters start from zero', () => {
      for (const [id, entry] of ledger ? this.entries : []) {
        const record = ledger?.get(keyOf(id)) ?? ledger?.get(keyOf(entry.formerId ?? id));
        if (!record) continue;
        const counted = earlier.get(entry.counters.name)?.get(record.subarray(0, SLOT_SIZE));
        const carried = addCounts(decodeCounter(counted), decodeCounter(record.subarray(SLOT_SIZE)));
        this.write(id, { ...entry, carried });
      }
    });
    closeMaps(this.earlier.splice(0));
  }

  close(): void {
    closeMaps([this.map, ...this.earlier.splice(0)]);
  }

  private write(id: string, entry: Entry): void {
    const { packets, bytes } = entry.carried;
    this.map.set(keyOf(id), Buffer.concat([u32(entry.slot), u64(BigInt(packets)), u64(BigInt(bytes))]));
    this.entries.set(id, entry);
  }

  private attempt(consequence: string, action: () => void): void {
    try {
      action();
    } catch (error) {
      this.log.warn({ reason: messageOf(error) }, consequence);
    }
  }
}
