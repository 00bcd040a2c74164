import type { Stored } from '../../base/stored.js';

const LAST = 2n ** 64n - 1n;

/**
 * Sequence numbers that grow for the router's whole life (RFC 9815 §5.2.4). The upper half counts boots, and
 * is saved before any number that has it is used.
 */
export class SequenceNumbers {
  private last: bigint;
  private savedBootCount: number | undefined;

  constructor(private readonly bootCount: Stored<number>) {
    this.last = BigInt.asUintN(64, BigInt((bootCount.load() ?? 0) + 1) << 32n);
  }

  next(): bigint {
    // After a wrap the neighbours still prefer the originator's path (§6.1, rule 1), and the old ones are withdrawn.
    return this.reach(this.last === LAST ? 1n : this.last + 1n);
  }

  /** The number that supersedes a stale version of our own NLRI (§6.1.1). There is none after the highest. */
  after(received: bigint): bigint | undefined {
    if (received === LAST) return undefined;
    if (received >= this.last) this.reach(received + 1n);
    return received + 1n;
  }

  private reach(sequence: bigint): bigint {
    const bootCount = Number(sequence >> 32n);
    if (bootCount !== this.savedBootCount) this.bootCount.save(bootCount);
    this.savedBootCount = bootCount;
    return (this.last = sequence);
  }
}
