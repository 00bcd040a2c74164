/** The packet counters of the eBPF programs, and how their values pass from one agent's maps to the next one's. */
import { createHash } from 'node:crypto';
import { messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { BpfMap } from '../../linux/bpf/map.js';
import { bindMap, closeMaps, createHashMap, openMapsOf, type BpfProgram } from '../../linux/bpf/object.js';
import type { SegmentList } from '../../model/fib.js';
import { addCounts, NO_COUNT, type Counter, type Counters } from '../backend.js';
import { decodeCounter, LAYOUT_VERSION, u32, u64 } from './layout.js';

interface Observer {
  readonly allocated: (name: string, slot: number) => void;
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

  /** Slots are allocated round robin, so that a packet in flight is not counted in a slot that has just been reused. */
  allocate(name: string): number {
    const held = this.slots.get(name);
    if (held !== undefined) return held;
    const { capacity } = this;
    if (this.taken.size === capacity) throw new Error(`eBPF has room for only ${capacity} ${this.noun}`);
    while (this.taken.has(this.next % capacity)) this.next++;
    const slot = this.next++ % capacity;
    this.observer?.allocated(name, slot);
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

const NAME = `sr6_ledger_v${LAYOUT_VERSION}`;
const KEY_SIZE = 32;
const SLOT_SIZE = 4;
const VALUE_SIZE = SLOT_SIZE + 16;
/** It exceeds the size of all the counter arrays together. */
export const PERSISTENT_CAPACITY = 2 ** 17;

interface Entry {
  readonly counters: BpfMap;
  readonly slot: number;
  readonly carried: Counter;
  formerId?: string;
}

const idOf = (counters: BpfMap, name: string): string => `${counters.name} ${name}`;
const keyOf = (id: string): Buffer => createHash('sha256').update(id).digest();

/**
 * Carries counts from one agent's programs to the next one's, which have maps of their own. It keeps a map that no
 * program reads, with each counter's slot and what earlier agents had counted. The next agent finds that map by name.
 */
export class PersistentCounters {
  private readonly map = createHashMap(NAME, KEY_SIZE, VALUE_SIZE, PERSISTENT_CAPACITY);
  private readonly entries = new Map<string, Entry>();
  private earlier: BpfMap[] = [];

  /** The `anchor` program keeps the maps alive, so it must be attached whenever any of our programs is. */
  constructor(
    private readonly anchor: BpfProgram,
    private readonly log: Log,
  ) {
    this.retain(this.map);
  }

  /** Keeps a map for the next agent to read. */
  retain(map: BpfMap): void {
    this.attempt('the next agent will count from zero', () => {
      bindMap(this.anchor, map);
    });
  }

  register(counters: BpfMap, name: string, slot: number): void {
    this.write(idOf(counters, name), { counters, slot, carried: NO_COUNT });
  }

  /** The counter inherits from this name if the earlier agent has none of its present name. */
  setFormerName(counters: BpfMap, name: string, formerName: string): void {
    const entry = this.entries.get(idOf(counters, name));
    if (entry) entry.formerId = idOf(counters, formerName);
  }

  unregister(counters: BpfMap, name: string): void {
    const id = idOf(counters, name);
    if (this.entries.delete(id)) this.map.delete(keyOf(id));
  }

  /** Adds what earlier agents counted. */
  total(counters: BpfMap, name: string, own: Counter): Counter {
    return addCounts(own, this.entries.get(idOf(counters, name))?.carried ?? NO_COUNT);
  }

  /** Call it before the earlier agent's anchor program is replaced, since its maps go with it. */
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
    const persistent = earlier.get(NAME);
    this.attempt('some eBPF counters start from zero', () => {
      for (const [id, entry] of persistent ? this.entries : []) {
        const record = persistent?.get(keyOf(id)) ?? persistent?.get(keyOf(entry.formerId ?? id));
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

/** Slots in an array of counters. Each is reset to zero when it is allocated. */
export class CounterSlots extends Slots {
  constructor(
    private readonly counters: BpfMap,
    noun: string,
    private readonly persistent?: PersistentCounters,
  ) {
    super(counters.capacity, noun, {
      allocated: (name, slot) => {
        counters.set(u32(slot), Buffer.alloc(counters.valueSize));
        persistent?.register(counters, name, slot);
      },
      released: (name) => persistent?.unregister(counters, name),
    });
    persistent?.retain(counters);
  }

  read(): Map<string, Counter> {
    return new Map([...this.slots.keys()].map((name) => [name, this.countOf(name)]));
  }

  countOf(name: string): Counter {
    const slot = this.slots.get(name);
    const own = decodeCounter(slot === undefined ? undefined : this.counters.get(u32(slot)));
    return this.persistent?.total(this.counters, name, own) ?? own;
  }
}

/** The next agent looks a counter up by this exact text, so its form is part of LAYOUT_VERSION. */
function nameOf(policy: string, key: string): string {
  return JSON.stringify([policy, key]);
}

/**
 * A counter for each segment list that a policy has had, until the policy goes. Every edit makes a new list, so those
 * that are not in use may take only a quarter of the slots, and the one that has been idle longest gives way.
 */
export class ListCounters {
  private readonly slots: CounterSlots;
  /** By the counter's name, in the order in which they were last in use. */
  private readonly lists = new Map<string, { readonly policy: string; readonly key: string }>();
  private readonly inUse = new Set<string>();
  /** By policy, the counts of the lists that gave way, so that its total never falls. */
  private readonly retired = new Map<string, Counter>();

  constructor(
    private readonly counters: BpfMap,
    private readonly persistent?: PersistentCounters,
  ) {
    this.slots = new CounterSlots(counters, 'segment lists', persistent);
  }

  allocate(policy: string, { id, key = id }: SegmentList): number {
    const name = nameOf(policy, key);
    const slot = this.slots.allocate(name);
    // Older agents count a list under its position.
    this.persistent?.setFormerName(this.counters, name, nameOf(policy, id));
    this.lists.delete(name);
    this.lists.set(name, { policy, key });
    this.inUse.add(name);
    return slot;
  }

  /** Begins a round, in which `allocate` is called for each list that is in use. */
  releaseAllBut(policies: ReadonlySet<string>): void {
    let surplus = this.lists.size - this.inUse.size - this.counters.capacity / 4;
    for (const [name, { policy }] of this.lists) {
      if (policies.has(policy) && (this.inUse.has(name) || surplus-- <= 0)) continue;
      if (policies.has(policy))
        this.retired.set(policy, addCounts(this.retired.get(policy) ?? NO_COUNT, this.slots.countOf(name)));
      this.lists.delete(name);
    }
    for (const policy of this.retired.keys()) if (!policies.has(policy)) this.retired.delete(policy);
    this.inUse.clear();
    this.slots.releaseAllBut(this.lists);
  }

  read(policies: Iterable<string>): Pick<Counters, 'policies' | 'lists'> {
    const lists = new Map([...policies].map((policy) => [policy, new Map<string, Counter>()]));
    for (const [name, { policy, key }] of this.lists) lists.get(policy)?.set(key, this.slots.countOf(name));
    const totals = [...lists].map(
      ([policy, byKey]) =>
        [policy, [...byKey.values()].reduce(addCounts, this.retired.get(policy) ?? NO_COUNT)] as const,
    );
    return { lists, policies: new Map(totals) };
  }
}
