import type { SidStructure } from './behavior.js';
import { addressToBigInt, ipv6FromBigInt, type Address } from './ip.js';

/** `length` bits of the address, from bit `start`. */
export function bitsOf(address: Address, start: number, length: number): bigint {
  return BigInt.asUintN(length, addressToBigInt(address) >> BigInt(128 - start - length));
}

/**
 * After a node's CSID comes either one of its functions or the next node, so the two must not share values
 * (RFC 9800 §5). Functions take the top eighth: e000 and up, in 16 bits.
 */
export function firstLocalCsid(length: number): bigint {
  return 7n << BigInt(length - 3);
}

export interface CompressibleSid {
  readonly address: Address;
  /** Absent if it is not advertised. */
  readonly structure: SidStructure | undefined;
  readonly nextCsid: boolean;
}

interface Container {
  value: bigint;
  readonly block: number;
  /** The argument bits that are still free. */
  room: number;
}

/** RFC 9800 §6.1: the structure is valid for compression, and the argument is still empty. */
function openContainer({ address, structure, nextCsid }: CompressibleSid): Container | undefined {
  if (!nextCsid || !structure) return undefined;
  const { block, node, function: func, argument } = structure;
  const isValid = block > 0 && node + func > 0 && block + node + func + argument === 128;
  if (!isValid || bitsOf(address, 128 - argument, argument) !== 0n) return undefined;
  return { value: addressToBigInt(address), block, room: argument };
}

/** Adds the SID if it fits. Only a NEXT-CSID SID leaves the container open for more. */
function append(container: Container, sid: CompressibleSid): boolean {
  const { address, structure } = sid;
  if (structure?.block !== container.block) return false;
  const continues = openContainer(sid) !== undefined;
  const { block } = structure;
  const length = structure.node + structure.function + (continues ? 0 : structure.argument);
  const csid = bitsOf(address, block, length);
  const fits =
    length <= container.room &&
    csid !== 0n &&
    bitsOf(address, 0, block) === container.value >> BigInt(128 - block) &&
    bitsOf(address, block + length, 128 - block - length) === 0n;
  if (!fits) return false;
  container.value |= csid << BigInt(container.room - length);
  container.room = continues ? container.room - length : 0;
  return true;
}

/** Packs each run of NEXT-CSID SIDs, and the SID after it, into containers (RFC 9800 §6.2). */
export function compress(sids: readonly CompressibleSid[]): Address[] {
  const containers: Container[] = [];
  for (const sid of sids) {
    const last = containers.at(-1);
    if (last && append(last, sid)) continue;
    containers.push(openContainer(sid) ?? { value: addressToBigInt(sid.address), block: 0, room: 0 });
  }
  return containers.map(({ value }) => ipv6FromBigInt(value));
}
