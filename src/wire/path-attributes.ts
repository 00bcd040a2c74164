/** Path attributes as values, and their encoding. attribute-table.ts decodes them. */
import type { Address } from '../base/ip.js';
import { as4PathOf, type AsPath, encodeAsPath, twoOctetAs } from './as-path.js';
import { ipv4, u16, u32 } from './codec.js';

export type { AsPath, AsPathSegment } from './as-path.js';

/** In the order of their codes, from 0. */
export const ORIGINS = ['igp', 'egp', 'incomplete'] as const;

export const AttributeFlag = {
  optional: 0x80,
  transitive: 0x40,
  partial: 0x20,
  extendedLength: 0x10,
} as const;

export const AttributeCode = {
  origin: 1,
  asPath: 2,
  nextHop: 3,
  med: 4,
  localPref: 5,
  atomicAggregate: 6,
  aggregator: 7,
  communities: 8,
  originatorId: 9,
  clusterList: 10,
  mpReach: 14,
  mpUnreach: 15,
  extendedCommunities: 16,
  as4Path: 17,
  as4Aggregator: 18,
  ipv6ExtendedCommunities: 25,
  linkState: 29,
  largeCommunities: 32,
} as const;

export interface RawAttribute {
  /** Only the optional, transitive and partial bits. */
  readonly flags: number;
  readonly code: number;
  readonly value: Buffer;
}

export interface PathAttributes {
  readonly origin?: (typeof ORIGINS)[number];
  /** With 4-octet numbers, whatever the session uses. */
  readonly asPath: AsPath;
  readonly nextHop?: Address;
  readonly med?: number;
  readonly localPref?: number;
  readonly originatorId?: Address;
  readonly clusterList?: readonly Address[];
  /** Those that sr6 only carries. AGGREGATOR is in its 4-octet form. */
  readonly others: readonly RawAttribute[];
}

export function attributeSize(valueLength: number): number {
  return valueLength + (valueLength > 0xff ? 4 : 3);
}

export function encodeAttribute({ flags, code, value }: RawAttribute): Buffer {
  if (value.length <= 0xff) {
    return Buffer.concat([Buffer.of(flags & ~AttributeFlag.extendedLength, code, value.length), value]);
  }
  return Buffer.concat([
    Buffer.of(flags | AttributeFlag.extendedLength, code),
    u16.encode(value.length),
    value,
  ]);
}

/** RFC 6793 §4.2.2. */
function forTwoOctetSpeaker(attribute: RawAttribute): RawAttribute[] {
  if (attribute.code !== AttributeCode.aggregator) return [attribute];
  const asn = attribute.value.readUInt32BE();
  const short = {
    ...attribute,
    value: Buffer.concat([u16.encode(twoOctetAs(asn)), attribute.value.subarray(4)]),
  };
  return asn > 0xffff ? [short, { ...attribute, code: AttributeCode.as4Aggregator }] : [short];
}

/** All attributes but the multiprotocol ones, by ascending code (RFC 4271 §5). */
export function encodePathAttributes(
  path: PathAttributes,
  linkState: Buffer | undefined,
  { fourOctetAs, announces }: { fourOctetAs: boolean; announces: boolean },
): Buffer {
  const { optional, transitive } = AttributeFlag;
  const attributes = fourOctetAs ? [...path.others] : path.others.flatMap(forTwoOctetSpeaker);
  function add<T>(flags: number, code: number, value: T | undefined, encode: (value: T) => Buffer): void {
    if (value !== undefined) attributes.push({ flags, code, value: encode(value) });
  }

  const asPath = announces || path.origin !== undefined || path.asPath.length > 0 ? path.asPath : undefined;
  const as4Path = fourOctetAs ? undefined : as4PathOf(path.asPath);
  const clusterList = path.clusterList?.length === 0 ? undefined : path.clusterList;
  add(transitive, AttributeCode.origin, path.origin, (origin) => Buffer.of(ORIGINS.indexOf(origin)));
  add(transitive, AttributeCode.asPath, asPath, (value) => encodeAsPath(value, fourOctetAs));
  add(transitive, AttributeCode.nextHop, path.nextHop, (address) => ipv4.encode(address));
  add(optional, AttributeCode.med, path.med, (med) => u32.encode(med));
  add(transitive, AttributeCode.localPref, path.localPref, (preference) => u32.encode(preference));
  add(optional, AttributeCode.originatorId, path.originatorId, (id) => ipv4.encode(id));
  add(optional, AttributeCode.clusterList, clusterList, (ids) =>
    Buffer.concat(ids.map((id) => ipv4.encode(id))),
  );
  add(optional | transitive, AttributeCode.as4Path, as4Path, (value) => encodeAsPath(value, true));
  add(optional, AttributeCode.linkState, linkState, (value) => value);
  return Buffer.concat(attributes.sort((a, b) => a.code - b.code).map(encodeAttribute));
}
