import { prefixOf, splitPrefix, type Address, type Prefix } from '../../base/ip.js';
import { PREFIX_TAIL, ShardedMap, type Lookup } from '../../base/sharded-map.js';
import type { Destination } from './destination.js';
import type { PrefixRecord } from './model.js';

export function isLocator({ first }: Destination): boolean {
  let record = first;
  while (record && record.algorithm === undefined) record = record.next;
  return record !== undefined;
}

/** Every advertisement of every prefix. */
export class PrefixTable {
  private readonly byPrefix = new ShardedMap<Destination>(PREFIX_TAIL);
  /** How many locators there are of each length, so that a lookup tries only those lengths. */
  private readonly locatorLengths = new Map<number, number>();
  private readonly faultyRecords = new Map<PrefixRecord, Prefix>();

  /** The advertisements that are ignored, oldest first. */
  get faulty(): ReadonlyMap<PrefixRecord, Prefix> {
    return this.faultyRecords;
  }

  /** With those that nobody advertises any more, until the FIB has let them go. */
  get destinations(): Lookup<Destination> {
    return this.byPrefix;
  }

  *prefixes(): Generator<Prefix> {
    for (const { prefix, first } of this.byPrefix.values()) if (first) yield prefix;
  }

  recordsOf(prefix: Prefix): PrefixRecord[] {
    const records = [];
    for (let record = this.byPrefix.get(prefix)?.first; record; record = record.next) records.push(record);
    return records;
  }

  /** The longest usable locator that holds the address. */
  locatorCovering(address: Address): { prefix: Prefix; records: PrefixRecord[] } | undefined {
    return [...this.locatorLengths.keys()]
      .sort((a, b) => b - a)
      .map((length) => prefixOf(address, length))
      .map((prefix) => ({
        prefix,
        records: this.recordsOf(prefix).filter(({ algorithm, fault }) => algorithm !== undefined && !fault),
      }))
      .find(({ records }) => records.length > 0);
  }

  obtain(prefix: Prefix): Destination {
    let destination = this.byPrefix.get(prefix);
    if (!destination) {
      destination = { prefix, first: undefined, group: undefined, position: 0 };
      this.byPrefix.set(prefix, destination);
    }
    return destination;
  }

  /** Forgets it, if it is neither advertised nor routed. */
  prune({ prefix, first, group }: Destination): void {
    if (!first && !group) this.byPrefix.delete(prefix);
  }

  add(destination: Destination, record: PrefixRecord): void {
    record.next = destination.first;
    destination.first = record;
    if (record.fault) this.faultyRecords.set(record, destination.prefix);
    if (record.algorithm === undefined) return;
    record.node.locators.set(record, destination.prefix);
    this.countLocator(destination.prefix, 1);
  }

  remove(destination: Destination, key: string): PrefixRecord | undefined {
    let previous: PrefixRecord | undefined;
    let record = destination.first;
    while (record && record.key !== key) {
      previous = record;
      record = record.next;
    }
    if (!record) return undefined;
    if (previous) previous.next = record.next;
    else destination.first = record.next;
    if (record.fault) this.faultyRecords.delete(record);
    if (record.node.locators.delete(record)) this.countLocator(destination.prefix, -1);
    return record;
  }

  private countLocator(prefix: Prefix, change: number): void {
    const { length } = splitPrefix(prefix);
    const count = (this.locatorLengths.get(length) ?? 0) + change;
    if (count === 0) this.locatorLengths.delete(length);
    else this.locatorLengths.set(length, count);
  }
}
