/** Address families: their codes, and how each lays out its NLRI and next hop (RFC 4760). */
import { addressToBytes, type Address, type IpFamily } from '../base/ip.js';
import { ipv4, ipv6, list, mapped, prefix, struct, thenReserved, u16, u8, type Codec } from './codec.js';
import { MalformedError, octets, type Reader } from './reader.js';

interface FamilyCodes {
  afi: number;
  safi: number;
}

/** The layout of a family's part of MP_REACH_NLRI and MP_UNREACH_NLRI. */
interface FamilyFormat extends FamilyCodes {
  /** Steps over one NLRI, and throws MalformedError. `number` counts from 1, for the message. */
  readonly skipNlri: (reader: Reader, number: number) => void;
  /** The IP version of the prefixes, in a family whose NLRI do not state it. */
  readonly prefixes?: IpFamily;
  readonly nextHop: Codec<readonly Address[]>;
  /** A malformed attribute disables the family, where it would otherwise reset the session (RFC 9552 §8.2.2). */
  readonly canBeDisabled?: boolean;
}

function skipLinkStateNlri(reader: Reader, number: number): void {
  const header = reader.uint(4, 'an NLRI header');
  const length = header & 0xffff;
  if (length > reader.remaining) {
    const name = `NLRI ${number} (type ${header >>> 16})`;
    throw new MalformedError(`${name} has length ${length}, but only ${octets(reader.remaining)} left`);
  }
  reader.skip(length);
}

function skipPrefix(reader: Reader): void {
  prefix.decode(reader);
}

const ipv6List = list(ipv6);

/** An IPv4 address, an IPv6 address, or a global and a link-local IPv6 address (RFC 2545 §3). */
function ipNextHop(otherwise: (length: number) => Address[]): FamilyFormat['nextHop'] {
  return {
    decode(reader) {
      const length = reader.remaining;
      if (length === 4) return [ipv4.decode(reader)];
      return length === 16 || length === 32 ? ipv6List.decode(reader) : otherwise(length);
    },
    encode: (addresses) => Buffer.concat(addresses.map(addressToBytes)),
  };
}

const nextHop = ipNextHop((length) => {
  throw new MalformedError(`next hop length ${length} is not 4, 16 or 32`);
});

const NAMED = {
  'bgp-ls-spf': { afi: 16388, safi: 80, skipNlri: skipLinkStateNlri, nextHop },
  'bgp-ls': { afi: 16388, safi: 71, skipNlri: skipLinkStateNlri, nextHop, canBeDisabled: true },
  'ipv4-unicast': { afi: 1, safi: 1, skipNlri: skipPrefix, prefixes: 'ipv4', nextHop },
  'ipv6-unicast': { afi: 2, safi: 1, skipNlri: skipPrefix, prefixes: 'ipv6', nextHop },
} satisfies Record<string, FamilyFormat>;

/** The NLRI of an unknown family cannot be told apart, so they count as one. */
const UNKNOWN: Omit<FamilyFormat, keyof FamilyCodes> = {
  skipNlri: (reader) => void reader.skip(reader.remaining),
  nextHop: ipNextHop(() => []),
};

type NamedFamily = keyof typeof NAMED;
const NAMES = Object.keys(NAMED) as NamedFamily[];

/** An AFI and SAFI. A pair that has a name always goes by it. */
export type Family = NamedFamily | `${number}/${number}`;

/** The family of plain BGP-4, whose routes have fields of their own in an UPDATE (RFC 4271 §4.3). */
export const BASE_FAMILY = 'ipv4-unicast';

export function formatOf(family: Family): typeof UNKNOWN {
  return isNamedFamily(family) ? NAMED[family] : UNKNOWN;
}

export function familyOfCodes({ afi, safi }: FamilyCodes): Family {
  return NAMES.find((name) => NAMED[name].afi === afi && NAMED[name].safi === safi) ?? `${afi}/${safi}`;
}

export function codesOfFamily(family: Family): FamilyCodes {
  if (isNamedFamily(family)) return { afi: NAMED[family].afi, safi: NAMED[family].safi };
  const [afi, safi] = family.split('/');
  return { afi: Number(afi), safi: Number(safi) };
}

export function isNamedFamily(family: Family): family is NamedFamily {
  return family in NAMED;
}

export function isLinkState(family: Family): boolean {
  return isNamedFamily(family) && NAMED[family].afi === NAMED['bgp-ls'].afi;
}

function familyCodec(afi: Codec<number>, safi: Codec<number>): Codec<Family> {
  return mapped(struct({ afi, safi }), familyOfCodes, codesOfFamily);
}

/** The three layouts in use: RFC 4760 §3, RFC 4760 §8 and RFC 8950 §4. */
export const afiSafi = familyCodec(u16, u8);
export const afiReservedSafi = familyCodec(thenReserved(u16, 1), u8);
export const afiWideSafi = familyCodec(u16, u16);
