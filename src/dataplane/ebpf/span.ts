import { addressToBytes, splitPrefix, type Prefix } from '../../base/ip.js';

const BITS = 64;
const ALL = (1n << BigInt(BITS)) - 1n;

/**
 * The bits, among the first 64, that some IPv6 prefixes all have in common: `struct span` in ebpf/lib/maps.h.
 * It only widens, so a change costs no pass over the others, and a half-written one still holds the old.
 */
export class Span {
  private bits: bigint | undefined;
  private mask = ALL;

  include(prefix: Prefix): void {
    const { address, length } = splitPrefix(prefix);
    const bits = addressToBytes(address).readBigUInt64BE();
    this.bits ??= bits;
    this.mask &= ~(bits ^ this.bits) & ~(ALL >> BigInt(length));
  }

  encode(): Buffer {
    const bytes = Buffer.alloc(16);
    bytes.writeBigUInt64BE(this.bits ?? 0n);
    bytes.writeBigUInt64BE(this.mask, 8);
    return bytes;
  }
}
