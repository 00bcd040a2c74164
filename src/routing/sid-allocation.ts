import { firstLocalCsid } from '../base/csid.js';
import { addressToBigInt, ipv6FromBigInt, splitPrefix, type Address } from '../base/ip.js';
import type { LocatorConfig } from '../config/config.js';

export interface SidRequest {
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

  firstFree(taken: ReadonlySet<Address>): Address | undefined {
    for (; this.next < this.end; this.next += this.step) {
      const sid = ipv6FromBigInt(this.next);
      if (!taken.has(sid)) return sid;
    }
    return undefined;
  }
}

/**
 * Gives each request its earlier SID if that still fits, and otherwise the lowest free function, in the order
 * of the requests. A request is missing from the result when its locator is exhausted.
 */
export function allocateSids(
  requests: readonly SidRequest[],
  configured: readonly Address[],
  earlier: Readonly<Record<string, Address>>,
): Record<string, Address> {
  const spaces = new Map(requests.map(({ locator }) => [locator, new FunctionSpace(locator)]));
  const taken = new Set(configured);
  const allocations: Record<string, Address> = {};
  const grant = (key: string, sid: Address | undefined): void => {
    if (sid === undefined || taken.has(sid)) return;
    taken.add(sid);
    allocations[key] = sid;
  };
  for (const { key, locator, fixed } of requests) {
    const sid = earlier[key];
    if (fixed !== undefined) grant(key, fixed);
    else if (sid !== undefined && spaces.get(locator)?.has(sid)) grant(key, sid);
  }
  for (const { key, locator } of requests) {
    if (!(key in allocations)) grant(key, spaces.get(locator)?.firstFree(taken));
  }
  return allocations;
}
