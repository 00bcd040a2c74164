import { compareAddresses, type Address } from '../../base/ip.js';
import { sameNode, type NodeIdentity } from '../../model/adjacency.js';
import { audienceOf } from '../../wire/communities.js';
import type { PathAttributes } from '../../wire/path-attributes.js';
import { firstTlv, type Tlv } from '../../wire/tlv.js';
import { SpfStatus } from '../../wire/tlvs/attributes.js';

/** The session that a copy came over. */
export interface Source {
  readonly remote: NodeIdentity;
  readonly remoteAddress: Address;
  readonly interface?: string;
  readonly internal: boolean;
  readonly routeReflectorClient: boolean;
}

/** Ranks below every real sequence number. */
export const NO_SEQUENCE = -1n;

/** What one peer said about an NLRI. The NLRI of one UPDATE share the object. */
export interface Copy {
  /** Undefined on our own NLRI. */
  readonly source: Source | undefined;
  readonly path: PathAttributes;
  /** Grows at each hop from the originator. */
  readonly distance: number;
  /** The BGP-LS Attribute's bytes, packed. */
  readonly attribute: string | undefined;
  readonly sequence: bigint;
  /** Its SPF status says unreachable. */
  readonly down: boolean;
}

export function isFromOriginator(copy: Copy, originator: NodeIdentity | undefined): boolean {
  return copy.source !== undefined && originator !== undefined && sameNode(copy.source.remote, originator);
}

/** Whether two copies say the same, and to the same peers. */
export function sameContent(a: Copy, b: Copy): boolean {
  return a.attribute === b.attribute && audienceOf(a.path) === audienceOf(b.path);
}

/** RFC 9815 §6.1, rules 1 and 3; positive when `a` wins. */
function compareVersions(a: Copy, b: Copy, originator: NodeIdentity | undefined): number {
  const directness = Number(isFromOriginator(a, originator)) - Number(isFromOriginator(b, originator));
  if (directness !== 0 || a.sequence === b.sequence) return directness;
  return a.sequence > b.sequence ? 1 : -1;
}

/** Rule 4. The address settles parallel sessions to one peer. */
function comparePeers({ source: a }: Copy, { source: b }: Copy): number {
  if (!a || !b) return 0;
  return compareAddresses(a.remote.id, b.remote.id) || compareAddresses(a.remoteAddress, b.remoteAddress);
}

/**
 * A copy with the content that RFC 9815 §6.1 selects. Where several have that content, the peer in use
 * stays, and otherwise the shortest path wins. Rule 4 would change no route there, and would have each
 * version flooded again whenever a higher BGP Identifier repeats it.
 */
export function selectCopy(
  copies: readonly Copy[],
  originator: NodeIdentity | undefined,
  inUse: Source | undefined,
): Copy | undefined {
  if (copies.length <= 1) return copies[0];
  const newest = copies.reduce((a, b) => (compareVersions(b, a, originator) > 0 ? b : a));
  let tied = copies.filter((copy) => compareVersions(copy, newest, originator) === 0);
  if (tied.some((copy) => copy.attribute !== newest.attribute)) {
    const winner = tied.reduce((a, b) => (comparePeers(b, a) > 0 ? b : a));
    tied = tied.filter((copy) => copy.attribute === winner.attribute);
  }
  return (
    tied.find((copy) => copy.source === inUse) ?? tied.reduce((a, b) => (b.distance < a.distance ? b : a))
  );
}

/** The part of a copy that comes from its BGP-LS Attribute. */
export type Version = Pick<Copy, 'attribute' | 'sequence' | 'down'>;

export function versionOf(attribute: string | undefined, tlvs: readonly Tlv[]): Version {
  return {
    attribute,
    sequence: firstTlv(tlvs, 'sequenceNumber') ?? NO_SEQUENCE,
    down: firstTlv(tlvs, 'spfStatus') === SpfStatus.unreachable,
  };
}

const OWN_PATH = { asPath: [], others: [] };

export function ownCopy(version: Version): Copy {
  return { source: undefined, path: OWN_PATH, distance: 0, ...version };
}

/** The LSDB keeps bytes as latin1 text: it is compact, `===` compares it, and it pins no socket buffer. */
export function packBytes(bytes: Buffer): string {
  return bytes.toString('latin1');
}

export function unpackBytes(text: string): Buffer {
  return Buffer.from(text, 'latin1');
}
