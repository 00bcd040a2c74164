/** The values of MP_REACH_NLRI and MP_UNREACH_NLRI (RFC 4760 §3, §4). */
import type { Address } from '../base/ip.js';
import { u8 } from './codec.js';
import { afiSafi, formatOf, type Family } from './family.js';
import type { Reader } from './reader.js';

export interface Unreach {
  readonly family: Family;
  /** Each is one whole NLRI, as a view. In a family that has no name, all of them are one entry. */
  readonly nlri: readonly Buffer[];
}

export interface Reach extends Unreach {
  /** One address, or a global and a link-local one. Empty if an unnamed family has another layout. */
  readonly nextHop: readonly Address[];
}

export function splitNlri(family: Family, field: Reader): Buffer[] {
  const { skipNlri, prefixes = 'ipv6' } = formatOf(family);
  const reader = field.rest(prefixes);
  const nlri: Buffer[] = [];
  while (reader.remaining > 0) {
    const start = reader.position;
    skipNlri(reader, nlri.length + 1);
    nlri.push(reader.buffer.subarray(start, reader.position));
  }
  return nlri;
}

export function decodeMpReach(reader: Reader): Reach {
  const family = afiSafi.decode(reader);
  const nextHop = formatOf(family).nextHop.decode(reader.part(reader.uint(1), 'the next hop'));
  reader.skip(1, 'the reserved field');
  return { family, nextHop, nlri: splitNlri(family, reader) };
}

export function decodeMpUnreach(reader: Reader): Unreach {
  const family = afiSafi.decode(reader);
  return { family, nlri: splitNlri(family, reader) };
}

export function encodeMpReach({ family, nextHop, nlri }: Reach): Buffer {
  const addresses = formatOf(family).nextHop.encode(nextHop);
  return Buffer.concat([
    afiSafi.encode(family),
    u8.encode(addresses.length),
    addresses,
    Buffer.of(0),
    ...nlri,
  ]);
}

export function encodeMpUnreach({ family, nlri }: Unreach): Buffer {
  return Buffer.concat([afiSafi.encode(family), ...nlri]);
}
