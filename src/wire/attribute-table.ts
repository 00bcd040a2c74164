/** One row for each path attribute: how it is read, and what follows when it is malformed (RFC 7606 §7). */
import { decodeAsPath, outsideConfederation, type AsPath } from './as-path.js';
import { ipv4, list, u32 } from './codec.js';
import type { Family } from './family.js';
import { decodeMpReach, decodeMpUnreach, type Reach, type Unreach } from './multiprotocol.js';
import {
  AttributeCode,
  AttributeFlag,
  ORIGINS,
  type PathAttributes,
  type RawAttribute,
} from './path-attributes.js';
import { MalformedError, type Reader } from './reader.js';

export interface DecodeOptions {
  readonly fourOctetAs: boolean;
  /** False discards the attributes that only iBGP may carry. Leave it out where there is no session. */
  readonly internal?: boolean;
  /** The negotiated families. If there are several, a fault may disable just one of them. */
  readonly families?: readonly Family[];
}

/** The attributes of one UPDATE that have been decoded so far. */
export interface Collected {
  readonly path: { -readonly [K in keyof PathAttributes]: PathAttributes[K] } & { others: RawAttribute[] };
  reach?: Reach;
  unreach?: Unreach;
  linkState?: Buffer;
  as4Path?: AsPath;
  as4Aggregator?: Buffer;
}

export interface AttributeRow {
  readonly name: string;
  /** The optional and transitive bits that it may come with. */
  readonly flags: readonly number[];
  readonly malformed: 'session-reset' | 'treat-as-withdraw' | 'attribute-discard';
  /** The peers that may send it. From any other peer it is discarded unread. */
  readonly onlyFrom?: 'internal peers' | 'speakers of 2-octet AS numbers';
  /** Throws MalformedError. A buffer that it returns is the value to keep among the path's `others`. */
  decode(reader: Reader, into: Collected, options: DecodeOptions): Buffer | undefined;
}

const WELL_KNOWN = [AttributeFlag.transitive];
const NON_TRANSITIVE = [AttributeFlag.optional];
const TRANSITIVE = [AttributeFlag.optional | AttributeFlag.transitive];

function sized(reader: Reader, length: number): Reader {
  if (reader.remaining !== length) throw new MalformedError(`length ${reader.remaining} is not ${length}`);
  return reader;
}

function multipleOf(reader: Reader, unit: number): Reader {
  if (reader.remaining === 0 || reader.remaining % unit !== 0) {
    throw new MalformedError(`length ${reader.remaining} is not a positive multiple of ${unit}`);
  }
  return reader;
}

function communities(name: string, unit: number): AttributeRow {
  const decode = (reader: Reader): Buffer => multipleOf(reader, unit).bytes();
  return { name, flags: TRANSITIVE, malformed: 'treat-as-withdraw', decode };
}

const clusterList = list(ipv4);

export const ATTRIBUTES: Readonly<Record<number, AttributeRow>> = {
  [AttributeCode.origin]: {
    name: 'ORIGIN',
    flags: WELL_KNOWN,
    malformed: 'treat-as-withdraw',
    decode(reader, { path }): undefined {
      const code = sized(reader, 1).uint(1);
      const origin = ORIGINS[code];
      if (origin === undefined) throw new MalformedError(`value ${code} is undefined`);
      path.origin = origin;
    },
  },
  [AttributeCode.asPath]: {
    name: 'AS_PATH',
    flags: WELL_KNOWN,
    malformed: 'treat-as-withdraw',
    decode(reader, { path }, { fourOctetAs, internal }): undefined {
      path.asPath = decodeAsPath(reader, fourOctetAs);
      if (internal === false && outsideConfederation(path.asPath).length < path.asPath.length) {
        throw new MalformedError('a confederation segment has left its confederation (RFC 5065 §5)');
      }
    },
  },
  [AttributeCode.nextHop]: {
    name: 'NEXT_HOP',
    flags: WELL_KNOWN,
    malformed: 'treat-as-withdraw',
    decode(reader, { path }): undefined {
      path.nextHop = ipv4.decode(sized(reader, 4));
    },
  },
  [AttributeCode.med]: {
    name: 'MULTI_EXIT_DISC',
    flags: NON_TRANSITIVE,
    malformed: 'treat-as-withdraw',
    decode(reader, { path }): undefined {
      path.med = sized(reader, 4).uint(4);
    },
  },
  [AttributeCode.localPref]: {
    name: 'LOCAL_PREF',
    flags: WELL_KNOWN,
    malformed: 'treat-as-withdraw',
    onlyFrom: 'internal peers',
    decode(reader, { path }): undefined {
      path.localPref = sized(reader, 4).uint(4);
    },
  },
  [AttributeCode.atomicAggregate]: {
    name: 'ATOMIC_AGGREGATE',
    flags: WELL_KNOWN,
    malformed: 'attribute-discard',
    decode: (reader) => sized(reader, 0).bytes(),
  },
  [AttributeCode.aggregator]: {
    name: 'AGGREGATOR',
    flags: TRANSITIVE,
    malformed: 'attribute-discard',
    decode(reader, _, { fourOctetAs }) {
      if (fourOctetAs) return sized(reader, 8).bytes();
      return Buffer.concat([u32.encode(sized(reader, 6).uint(2)), reader.bytes()]);
    },
  },
  [AttributeCode.communities]: communities('COMMUNITIES', 4),
  [AttributeCode.originatorId]: {
    name: 'ORIGINATOR_ID',
    flags: NON_TRANSITIVE,
    malformed: 'treat-as-withdraw',
    onlyFrom: 'internal peers',
    decode(reader, { path }): undefined {
      path.originatorId = ipv4.decode(sized(reader, 4));
    },
  },
  [AttributeCode.clusterList]: {
    name: 'CLUSTER_LIST',
    flags: NON_TRANSITIVE,
    malformed: 'treat-as-withdraw',
    onlyFrom: 'internal peers',
    decode(reader, { path }): undefined {
      path.clusterList = clusterList.decode(multipleOf(reader, 4));
    },
  },
  [AttributeCode.mpReach]: {
    name: 'MP_REACH_NLRI',
    flags: NON_TRANSITIVE,
    malformed: 'session-reset',
    decode(reader, into): undefined {
      into.reach = decodeMpReach(reader);
    },
  },
  [AttributeCode.mpUnreach]: {
    name: 'MP_UNREACH_NLRI',
    flags: NON_TRANSITIVE,
    malformed: 'session-reset',
    decode(reader, into): undefined {
      into.unreach = decodeMpUnreach(reader);
    },
  },
  [AttributeCode.extendedCommunities]: communities('EXTENDED_COMMUNITIES', 8),
  // RFC 6793 §6, for both.
  [AttributeCode.as4Path]: {
    name: 'AS4_PATH',
    flags: TRANSITIVE,
    malformed: 'attribute-discard',
    onlyFrom: 'speakers of 2-octet AS numbers',
    decode(reader, into): undefined {
      into.as4Path = decodeAsPath(reader, true);
    },
  },
  [AttributeCode.as4Aggregator]: {
    name: 'AS4_AGGREGATOR',
    flags: TRANSITIVE,
    malformed: 'attribute-discard',
    onlyFrom: 'speakers of 2-octet AS numbers',
    decode(reader, into): undefined {
      into.as4Aggregator = sized(reader, 8).bytes();
    },
  },
  [AttributeCode.ipv6ExtendedCommunities]: communities('IPV6_EXTENDED_COMMUNITIES', 20),
  // Its TLVs are validated later, as the outcome depends on the SAFI (RFC 9552 §8.2.2, RFC 9815 §7.1).
  [AttributeCode.linkState]: {
    name: 'BGP-LS attribute',
    // RFC 9552 §5.3 makes it non-transitive, but some routers mark it transitive.
    flags: [...NON_TRANSITIVE, ...TRANSITIVE],
    malformed: 'treat-as-withdraw',
    decode(reader, into): undefined {
      into.linkState = reader.bytes();
    },
  },
  [AttributeCode.largeCommunities]: communities('LARGE_COMMUNITY', 12),
};

export function attributeName(code: number): string {
  return ATTRIBUTES[code]?.name ?? `attribute ${code}`;
}
