/** Hands out SRv6 SIDs and MPLS labels, which stay the same across restarts. */
import { isSameData } from '../../base/equal.js';
import { addressToBigInt, ipv6FromBigInt, splitPrefix, type Address } from '../../base/ip.js';
import type { Stored } from '../../base/stored.js';
import type { Config, LocatorConfig } from '../../config/config.js';
import { firstLocalCsid } from '../../model/csid.js';

/** One address to hand out. */
interface Allocation {
  /** Names the SID's purpose, and is the same in every run. */
  readonly key: string;
  readonly locator: LocatorConfig;
  /** The one address that will do. */
  readonly fixed?: Address;
}

/** The SIDs of one locator, numbered by their function. Function 0 is the locator's own address. */
class FunctionSpace {
  private readonly first: bigint;
  private readonly step: bigint;
  private readonly end: bigint;
  private next: bigint;

  constructor({ prefix, functionLength, nextCsid }: LocatorConfig) {
    const { address, length } = splitPrefix(prefix);
    const base = addressToBigInt(address);
    this.step = 1n << BigInt(128 - length - functionLength);
    this.first = base + this.step * (nextCsid ? firstLocalCsid(functionLength) : 1n);
    this.end = base + (this.step << BigInt(functionLength));
    this.next = this.first;
  }

  has(sid: Address): boolean {
    const value = addressToBigInt(sid);
    return value >= this.first && value < this.end && value % this.step === 0n;
  }

  firstFree(isTaken: (sid: Address) => boolean): Address | undefined {
    for (; this.next < this.end; this.next += this.step) {
      const sid = ipv6FromBigInt(this.next);
      if (!isTaken(sid)) return sid;
    }
    return undefined;
  }
}

/**
 * Hands out SIDs, at the start and later. A SID stays with its key even while nobody asks for it, as a bundle
 * member may be away during a restart. It goes to another key only when its locator has nothing else left.
 */
export class SidAllocator {
  private readonly spaces = new Map<LocatorConfig, FunctionSpace>();
  private configured: ReadonlySet<Address> = new Set();
  private readonly sids = new Map<string, Address>();
  private readonly taken = new Set<Address>();
  private saved: Readonly<Record<string, Address>>;

  constructor(
    config: Pick<Config, 'locators' | 'sids'>,
    private readonly store: Stored<Record<string, Address>>,
  ) {
    this.saved = store.load() ?? {};
    this.configure(config);
  }

  /** Each key keeps its SID, if that is still in a locator and the configuration has not claimed it. */
  configure({ locators, sids }: Pick<Config, 'locators' | 'sids'>): void {
    this.configured = new Set(sids.map(({ sid }) => sid));
    this.spaces.clear();
    this.sids.clear();
    this.taken.clear();
    for (const locator of locators) this.spaces.set(locator, new FunctionSpace(locator));
    const spaces = [...this.spaces.values()];
    for (const [key, sid] of Object.entries(this.saved)) {
      if (spaces.some((space) => space.has(sid))) this.grant(key, sid);
    }
  }

  /**
   * Takes all that are wanted now. Each gets its earlier SID if that still fits, and otherwise the lowest free
   * function, in the order of the requests. A request is missing from the result when its locator is exhausted.
   */
  allocate(requests: readonly Allocation[]): ReadonlyMap<string, Address> {
    const wanted = new Set(requests.map(({ key }) => key));
    for (const { key, locator, fixed } of requests) {
      const sid = this.sids.get(key);
      if (
        sid !== undefined &&
        sid !== fixed &&
        (fixed !== undefined || !this.spaces.get(locator)?.has(sid))
      ) {
        this.release(key, sid);
      }
    }
    for (const { key, locator, fixed } of requests) {
      if (this.sids.has(key)) continue;
      const space = this.spaces.get(locator);
      const sid = fixed ?? space?.firstFree((free) => this.isTaken(free)) ?? this.reclaim(space, wanted);
      if (sid !== undefined) this.grant(key, sid);
    }
    this.save();
    return this.sids;
  }

  private isTaken(sid: Address): boolean {
    return this.taken.has(sid) || this.configured.has(sid);
  }

  private grant(key: string, sid: Address): void {
    if (this.isTaken(sid)) return;
    this.taken.add(sid);
    this.sids.set(key, sid);
  }

  private release(key: string, sid: Address): void {
    this.sids.delete(key);
    this.taken.delete(sid);
  }

  private reclaim(space: FunctionSpace | undefined, wanted: ReadonlySet<string>): Address | undefined {
    const idle = [...this.sids].find(([key, sid]) => !wanted.has(key) && space?.has(sid));
    if (idle) this.release(...idle);
    return idle?.[1];
  }

  private save(): void {
    const sids = Object.fromEntries(this.sids);
    if (isSameData(sids, this.saved)) return;
    this.store.save(sids);
    this.saved = sids;
  }
}

export interface LabelRange {
  readonly first: number;
  readonly last: number;
}

/** Hands out labels by purpose, and remembers them across restarts (RFC 9086 §5, the P flag). */
export class LabelAllocator {
  private readonly labels = new Map<string, number>();

  constructor(
    private range: LabelRange,
    private readonly store: Stored<Record<string, number>>,
  ) {
    const taken = new Set<number>();
    for (const [key, label] of Object.entries(store.load() ?? {})) {
      if (!taken.has(label)) this.labels.set(key, label);
      taken.add(label);
    }
    this.setRange(range);
  }

  /** Labels outside it are forgotten. */
  setRange(range: LabelRange): void {
    this.range = range;
    for (const [key, label] of this.labels)
      if (label < range.first || label > range.last) this.labels.delete(key);
  }

  /** A label that is not asked for now is kept for its purpose, until the range has no other left. */
  allocate(keys: readonly string[]): ReadonlyMap<string, number> {
    const missing = keys.filter((key) => !this.labels.has(key));
    const free = this.freeLabels(new Set(keys));
    let changed = false;
    for (const key of missing) {
      const next = free.next();
      if (next.done) break;
      this.labels.set(key, next.value);
      changed = true;
    }
    if (changed) this.store.save(Object.fromEntries(this.labels));
    return this.labels;
  }

  private *freeLabels(wanted: ReadonlySet<string>): Generator<number, void> {
    const taken = new Set(this.labels.values());
    for (let label = this.range.first; label <= this.range.last; label++) if (!taken.has(label)) yield label;
    for (const [key, label] of this.labels) {
      if (wanted.has(key)) continue;
      this.labels.delete(key);
      yield label;
    }
  }
}
