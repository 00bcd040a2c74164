import { prefixOf, splitPrefix, type Address, type Prefix } from '../base/ip.js';
import type { PrefixRecord } from './model.js';

/** Every advertisement of every prefix. Those of one prefix form a chain, which nearly always has one member. */
export class PrefixTable {
  private readonly chains = new Map<Prefix, PrefixRecord>();
  /** How many locators there are of each length, so that a lookup tries only those lengths. */
  private readonly locatorLengths = new Map<number, number>();

  prefixes(): IterableIterator<Prefix> {
    return this.chains.keys();
  }

  /** The head of the chain. */
  firstRecordOf(prefix: Prefix): PrefixRecord | undefined {
    return this.chains.get(prefix);
  }

  recordsOf(prefix: Prefix): PrefixRecord[] {
    const records = [];
    for (let record = this.chains.get(prefix); record; record = record.next) records.push(record);
    return records;
  }

  isLocator(prefix: Prefix): boolean {
    let record = this.chains.get(prefix);
    while (record && record.algorithm === undefined) record = record.next;
    return record !== undefined;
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

  add(prefix: Prefix, record: PrefixRecord): void {
    record.next = this.chains.get(prefix);
    this.chains.set(prefix, record);
    if (record.algorithm === undefined) return;
    record.node.locators.set(record, prefix);
    this.countLocator(prefix, 1);
  }

  remove(prefix: Prefix, key: string): PrefixRecord | undefined {
    let previous: PrefixRecord | undefined;
    let record = this.chains.get(prefix);
    while (record && record.key !== key) {
      previous = record;
      record = record.next;
    }
    if (!record) return undefined;
    if (previous) previous.next = record.next;
    else if (record.next) this.chains.set(prefix, record.next);
    else this.chains.delete(prefix);
    if (record.node.locators.delete(record)) this.countLocator(prefix, -1);
    return record;
  }

  private countLocator(prefix: Prefix, change: number): void {
    const { length } = splitPrefix(prefix);
    const count = (this.locatorLengths.get(length) ?? 0) + change;
    if (count === 0) this.locatorLengths.delete(length);
    else this.locatorLengths.set(length, count);
  }
}
