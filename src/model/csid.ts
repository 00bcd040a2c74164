import { addressToBigInt, ipv6FromBigInt, prefixOf, type Address, type Prefix } from '../base/ip.js';
import type { SidStructure } from './behavior.js';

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

/** The part of a SID that can be packed into a container. */
export interface Csid {
  /** Its locator block, as a prefix. */
  readonly block: Prefix;
  readonly value: bigint;
  readonly length: number;
  /** The bits after it in a container that it starts. Without the NEXT-CSID flavour, nothing may follow it. */
  readonly room: number;
}

/** Undefined if the SID's structure does not allow for compression (RFC 9800 §6.1), or its argument is in use. */
export function csidOf({ address, structure, nextCsid }: CompressibleSid): Csid | undefined {
  if (!structure || structure.block === 0) return undefined;
  const { block, argument } = structure;
  const length = structure.node + structure.function + (nextCsid ? 0 : argument);
  const rest = 128 - block - length;
  if ((nextCsid && rest !== argument) || bitsOf(address, block + length, rest) !== 0n) return undefined;
  const value = bitsOf(address, block, length);
  return value === 0n
    ? undefined
    : { block: prefixOf(address, block), value, length, room: nextCsid ? rest : 0 };
}

/** How far a compressed list has got. */
export interface Packing {
  readonly length: number;
  /** Its last entry, if that is a container with free bits. */
  readonly open?: { readonly block: Prefix; readonly room: number };
}

export function placeCsid({ length, open }: Packing, csid: Csid | undefined): Packing {
  if (!csid) return { length: length + 1 };
  const fits = open?.block === csid.block && csid.length <= open.room;
  const room = fits && csid.room > 0 ? open.room - csid.length : csid.room;
  return { length: length + Number(!fits), open: room > 0 ? { block: csid.block, room } : undefined };
}

/** Packs each run of NEXT-CSID SIDs, and the SID after it, into containers (RFC 9800 §6.2). */
export function compress(sids: readonly CompressibleSid[]): Address[] {
  const entries: bigint[] = [];
  let packing: Packing = { length: 0 };
  for (const sid of sids) {
    const csid = csidOf(sid);
    const { open } = packing;
    packing = placeCsid(packing, csid);
    if (csid && open && packing.length === entries.length) {
      entries.push((entries.pop() ?? 0n) | (csid.value << BigInt(open.room - csid.length)));
    } else {
      entries.push(addressToBigInt(sid.address));
    }
  }
  return entries.map(ipv6FromBigInt);
}
