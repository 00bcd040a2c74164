import { type Codec, mapped, struct, thenReserved, u16, u8 } from './codec.js';

const NAMED = {
  'bgp-ls-spf': { afi: 16388, safi: 80 },
  'bgp-ls': { afi: 16388, safi: 71 },
  'ipv4-unicast': { afi: 1, safi: 1 },
  'ipv6-unicast': { afi: 2, safi: 1 },
};
type NamedFamily = keyof typeof NAMED;
const NAMES = Object.keys(NAMED) as NamedFamily[];

/** An AFI and SAFI. A pair that has a name always goes by it. */
export type Family = NamedFamily | `${number}/${number}`;

interface FamilyCodes {
  afi: number;
  safi: number;
}

export function familyOfCodes({ afi, safi }: FamilyCodes): Family {
  return NAMES.find((name) => NAMED[name].afi === afi && NAMED[name].safi === safi) ?? `${afi}/${safi}`;
}

export function codesOfFamily(family: Family): FamilyCodes {
  if (isNamedFamily(family)) return NAMED[family];
  const [afi, safi] = family.split('/');
  return { afi: Number(afi), safi: Number(safi) };
}

export function isNamedFamily(family: Family): family is NamedFamily {
  return family in NAMED;
}

export function isLinkState(family: Family): boolean {
  return family === 'bgp-ls-spf' || family === 'bgp-ls';
}

function familyCodec(afi: Codec<number>, safi: Codec<number>): Codec<Family> {
  return mapped(struct({ afi, safi }), familyOfCodes, codesOfFamily);
}

/** The three layouts in use: RFC 4760 §3, RFC 4760 §8 and RFC 8950 §4. */
export const afiSafi = familyCodec(u16, u8);
export const afiReservedSafi = familyCodec(thenReserved(u16, 1), u8);
export const afiWideSafi = familyCodec(u16, u16);
