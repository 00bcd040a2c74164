import { prefixOf, splitPrefix, type Address, type Prefix } from '../../base/ip.js';
import { PREFIX_TAIL, ShardedMap, type Lookup } from '../../base/sharded-map.js';
import type { PrefixRecord } from './model.js';

/** The prefix table, as the topology's readers see it. */
export type Prefixes = Omit<PrefixTable, 'set'>;

/** Every advertisement of every prefix. */
export class PrefixTable {
  /** The advertisements of a prefix form a chain, which nearly always has one member. */
  private readonly chains = new ShardedMap<PrefixRecord>(PREFIX_TAIL);
  /** How many locators there are of each length, so that a lookup tries only those lengths. */
  private readonly locatorLengths = new Map<number, number>();
  private readonly faultyRecords = new Map<PrefixRecord, Prefix>();

  /** The advertisements that are ignored, oldest first. */
  get faulty(): ReadonlyMap<PrefixRecord, Prefix> {
    return this.faultyRecords;
  }

  prefixes(): Iterable<Prefix> {
    return this.chains.keys();
  }

  /** The head of each prefix's chain. */
  get byPrefix(): Lookup<PrefixRecord> {
    return this.chains;
  }

  recordsOf(prefix: Prefix): PrefixRecord[] {
    const records = [];
    for (let record = this.chains.get(prefix); record; record = record.next) records.push(record);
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

  /** Replaces the advertisement with this NLRI key. `isLocator` is true if the prefix is or was advertised as a locator. */
  set(
    prefix: Prefix,
    key: string,
    after: PrefixRecord | undefined,
  ): { before: PrefixRecord | undefined; isLocator: boolean; isNew: boolean } {
    let first = this.chains.get(prefix);
    const isNew = !first;
    let before: PrefixRecord | undefined;
    let isLocator = after?.algorithm !== undefined;
    for (let previous: PrefixRecord | undefined, record = first; record; record = record.next) {
      isLocator ||= record.algorithm !== undefined;
      if (record.key !== key) {
        previous = record;
        continue;
      }
      before = record;
      if (previous) previous.next = record.next;
      else first = record.next;
    }
    if (before) this.unindex(prefix, before);
    if (after) {
      after.next = first;
      first = after;
      this.index(prefix, after);
    }
    if (first) this.chains.set(prefix, first);
    else this.chains.delete(prefix);
    return { before, isLocator, isNew };
  }

  private index(prefix: Prefix, record: PrefixRecord): void {
    if (record.fault) this.faultyRecords.set(record, prefix);
    if (record.algorithm === undefined) return;
    record.node.locators.set(record, prefix);
    this.countLocator(prefix, 1);
  }

  private unindex(prefix: Prefix, record: PrefixRecord): void {
    if (record.fault) this.faultyRecords.delete(record);
    if (record.node.locators.delete(record)) this.countLocator(prefix, -1);
  }

  private countLocator(prefix: Prefix, change: number): void {
    const { length } = splitPrefix(prefix);
    const count = (this.locatorLengths.get(length) ?? 0) + change;
    if (count === 0) this.locatorLengths.delete(length);
    else this.locatorLengths.set(length, count);
  }
}
