/** The values of MP_REACH_NLRI and MP_UNREACH_NLRI (RFC 4760 §3, §4). */
import { type Address, addressToBytes } from '../base/ip.js';
import { ipv4, ipv6, list, prefix, u8 } from './codec.js';
import { afiSafi, type Family, isLinkState, isNamedFamily } from './family.js';
import { MalformedError, octets, type Reader } from './reader.js';

export interface Unreach {
  readonly family: Family;
  /** Each is one whole NLRI, as a view. In a family that has no name, all of them are one entry. */
  readonly nlri: readonly Buffer[];
}

export interface Reach extends Unreach {
  /** One address, or a global and a link-local one. Empty if an unnamed family has another layout. */
  readonly nextHop: readonly Address[];
}

const ipv6List = list(ipv6);

export function splitNlri(family: Family, field: Reader): Buffer[] {
  if (!isNamedFamily(family)) return field.remaining === 0 ? [] : [field.bytes()];
  const { buffer } = field;
  const reader = field.rest(family === 'ipv4-unicast' ? 'ipv4' : 'ipv6');
  const linkState = isLinkState(family);
  const nlri: Buffer[] = [];
  while (reader.remaining > 0) {
    const start = reader.position;
    if (linkState) {
      const length = reader.uint(4, 'an NLRI header') & 0xffff;
      if (length > reader.remaining) {
        const name = `NLRI ${nlri.length + 1} (type ${buffer.readUInt16BE(start)})`;
        throw new MalformedError(`${name} has length ${length}, but only ${octets(reader.remaining)} left`);
      }
      reader.skip(length);
    } else {
      prefix.decode(reader);
    }
    nlri.push(buffer.subarray(start, reader.position));
  }
  return nlri;
}

function decodeNextHop(family: Family, reader: Reader): Address[] {
  const length = reader.remaining;
  if (length === 4) return [ipv4.decode(reader)];
  if (length === 16 || length === 32) return ipv6List.decode(reader);
  if (isNamedFamily(family)) throw new MalformedError(`next hop length ${length} is not 4, 16 or 32`);
  return [];
}

export function decodeMpReach(reader: Reader): Reach {
  const family = afiSafi.decode(reader);
  const nextHop = decodeNextHop(family, reader.part(reader.uint(1), 'the next hop'));
  reader.skip(1, 'the reserved field');
  return { family, nextHop, nlri: splitNlri(family, reader) };
}

export function decodeMpUnreach(reader: Reader): Unreach {
  const family = afiSafi.decode(reader);
  return { family, nlri: splitNlri(family, reader) };
}

export function encodeMpReach({ family, nextHop, nlri }: Reach): Buffer {
  const addresses = Buffer.concat(nextHop.map(addressToBytes));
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
