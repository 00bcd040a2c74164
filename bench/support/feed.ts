/** The same table of prefixes, as BGP-LS-SPF for sr6 and as IPv6 unicast for FRR. */
import { encodeNlri } from '../../src/wire/nlri.js';
import { encodeTlvs, tlv, type Tlv } from '../../src/wire/tlv.js';
import { encodeReach, encodeUnreach } from '../../src/wire/update.js';

export interface Identity {
  readonly asn: number;
  readonly id: string;
}

export interface Neighbor extends Identity {
  readonly interface: string;
  readonly address: string;
  /** The router's address on the link. */
  readonly routerAddress: string;
}

export const ROUTER: Identity = { asn: 65001, id: '192.0.2.1' };
/** Behind both neighbours. It originates the table. */
export const ORIGIN: Identity = { asn: 65009, id: '192.0.2.9' };
export const NEIGHBORS: readonly Neighbor[] = [2, 3].map((n) => ({
  asn: 65000 + n,
  id: `192.0.2.${n}`,
  interface: `eth${n}`,
  address: `2001:db8:${n}::2`,
  routerAddress: `2001:db8:${n}::1`,
}));

const MAX_MESSAGE_SIZE = 4096;
const FIRST_PREFIX = 0x1_0001;

/** A host in the table's nth /64. */
export function hostIn(index: number): string {
  const number = FIRST_PREFIX + index;
  return `3fff:1:${(number >>> 16).toString(16)}:${(number & 0xffff).toString(16)}::1`;
}

function prefixBytes(index: number): Buffer {
  const bytes = Buffer.from('403fff000100000000', 'hex');
  bytes.writeUInt32BE(FIRST_PREFIX + index, 5);
  return bytes;
}

function update(family, from: Neighbor, nlri: Buffer, linkState?: Buffer): Buffer {
  const path = { origin: 'igp', asPath: [{ type: 'sequence', asns: [from.asn, ORIGIN.asn] }], others: [] };
  const reach = { family, nextHop: [from.address], path, linkState, nlri: [nlri] };
  return encodeReach(reach, { fourOctetAs: true, maxMessageSize: MAX_MESSAGE_SIZE }).messages[0];
}

/** Copies of one message, each with the next prefix, and changed further by `stamp`. */
function repeat(
  template: Buffer,
  first: number,
  count: number,
  stamp?: (all: Buffer, end: number, index: number) => void,
): Buffer {
  const all = Buffer.alloc(template.length * count, template);
  const offset = template.indexOf(prefixBytes(0)) + 5;
  for (let index = 0; index < count; index++) {
    all.writeUInt32BE(FIRST_PREFIX + first + index, index * template.length + offset);
    stamp?.(all, (index + 1) * template.length, first + index);
  }
  return all;
}

export interface Feed {
  readonly family: string;
  /** What the router must know before the table. */
  preamble(from: Neighbor): Buffer;
  /** One prefix an UPDATE. */
  table(from: Neighbor, first: number, count: number): Buffer;
  /** What the first neighbour says when it loses its link to the origin. */
  linkFailure(count: number): Buffer;
}

export const UNICAST: Feed = {
  family: 'ipv6-unicast',
  preamble: () => Buffer.alloc(0),
  table: (from, first, count) => repeat(update('ipv6-unicast', from, prefixBytes(0)), first, count),
  linkFailure: (count) =>
    Buffer.concat(
      encodeUnreach(
        'ipv6-unicast',
        Array.from({ length: count }, (_, index) => prefixBytes(index)),
        MAX_MESSAGE_SIZE,
      ),
    ),
};

const descriptorsOf = ({ asn, id }: Identity): Tlv[] => [tlv('asn', asn), tlv('bgpRouterId', id)];

function linkState(
  from: Neighbor,
  nlriType: number,
  origin: Identity,
  fields: object,
  attributes: Tlv[],
  sequence = 1n,
): Buffer {
  const nlri = {
    kind: 'node',
    nlriType,
    protocolId: 4,
    identifier: 0n,
    local: descriptorsOf(origin),
    descriptors: [],
    ...fields,
  };
  return update(
    'bgp-ls-spf',
    from,
    encodeNlri(nlri),
    encodeTlvs([...attributes, tlv('sequenceNumber', sequence)]),
  );
}

function link(
  from: Neighbor,
  ends: [Identity, Identity],
  addresses: [string, string],
  status: Tlv[] = [],
): Buffer {
  const descriptors = [tlv('ipv6Interface', addresses[0]), tlv('ipv6Neighbor', addresses[1])];
  const attributes = [tlv('igpMetric', { metric: 10, width: 4 }), ...status];
  return linkState(
    from,
    2,
    ends[0],
    { remote: descriptorsOf(ends[1]), descriptors },
    attributes,
    BigInt(1 + status.length),
  );
}

const behind = ({ asn }: Neighbor): [string, string] => [
  `2001:db8:f:${asn - 65000}::1`,
  `2001:db8:f:${asn - 65000}::2`,
];

export const SPF: Feed = {
  family: 'bgp-ls-spf',
  preamble: (from) =>
    Buffer.concat([
      linkState(from, 1, from, {}, []),
      linkState(from, 1, ORIGIN, {}, []),
      link(from, [from, ROUTER], [from.address, from.routerAddress]),
      link(from, [from, ORIGIN], behind(from)),
      link(from, [ORIGIN, from], behind(from).reverse() as [string, string]),
    ]),
  table(from, first, count) {
    const descriptors = [tlv('ipReachability', '3fff:1:1:1::/64')];
    const template = linkState(from, 4, ORIGIN, { descriptors }, [tlv('prefixMetric', 0)]);
    // Each has a sequence number of its own, so that no two attributes are the same.
    return repeat(template, first, count, (all, end, index) => all.writeUInt32BE(index + 1, end - 4));
  },
  linkFailure: () => link(NEIGHBORS[0], [NEIGHBORS[0], ORIGIN], behind(NEIGHBORS[0]), [tlv('spfStatus', 1)]),
};

/** A prime, so that steps of this size visit every message of a table once. */
const STRIDE = 61_813;

/** The same messages, in an order in which neighbouring prefixes are far apart. */
export function scattered(table: Buffer, count: number): Buffer {
  const size = table.length / count;
  const starts = Array.from({ length: count }, (_, index) => ((index * STRIDE) % count) * size);
  return Buffer.concat(starts.map((start) => table.subarray(start, start + size)));
}
