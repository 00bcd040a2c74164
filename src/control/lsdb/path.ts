/** A peer's path for an NLRI, and the selection among paths (RFC 9815 §6.1). */
import { compareAddresses, type Address } from '../../base/ip.js';
import { sameNode, type NodeIdentity } from '../../model/adjacency.js';
import { audienceOf } from '../../wire/communities.js';
import type { Nlri } from '../../wire/nlri.js';
import type { PathAttributes } from '../../wire/path-attributes.js';
import { firstTlv, type Tlv } from '../../wire/tlv.js';
import { SpfStatus } from '../../wire/tlvs/attributes.js';

/** The session that a path came over. */
export interface Source {
  readonly remote: NodeIdentity;
  readonly remoteAddress: Address;
  readonly interface?: string;
  readonly internal: boolean;
  readonly routeReflectorClient: boolean;
}

/** Ranks below every real sequence number. */
export const NO_SEQUENCE = -1n;

/** One peer's advertisement of an NLRI. The NLRI of one UPDATE share the object. */
export interface Path {
  /** Undefined on our own NLRI. */
  readonly source: Source | undefined;
  readonly pathAttributes: PathAttributes;
  /** Grows at each hop from the originator. */
  readonly distance: number;
  /** The BGP-LS Attribute's bytes, packed. */
  readonly attribute: string | undefined;
  readonly sequence: bigint;
  /** The SPF status is unreachable. */
  readonly down: boolean;
}

export function isFromOriginator(path: Path, originator: NodeIdentity | undefined): boolean {
  return path.source !== undefined && originator !== undefined && sameNode(path.source.remote, originator);
}

/** Whether two paths have the same BGP-LS Attribute, and their communities allow the same peers. */
export function sameContent(a: Path, b: Path): boolean {
  return a.attribute === b.attribute && audienceOf(a.pathAttributes) === audienceOf(b.pathAttributes);
}

/** RFC 9815 §6.1, rules 1 and 3; positive when `a` wins. */
function compareVersions(a: Path, b: Path, originator: NodeIdentity | undefined): number {
  const directness = Number(isFromOriginator(a, originator)) - Number(isFromOriginator(b, originator));
  if (directness !== 0 || a.sequence === b.sequence) return directness;
  return a.sequence > b.sequence ? 1 : -1;
}

/** Rule 4. The address settles parallel sessions to one peer. */
function comparePeers({ source: a }: Path, { source: b }: Path): number {
  if (!a || !b) return 0;
  return compareAddresses(a.remote.id, b.remote.id) || compareAddresses(a.remoteAddress, b.remoteAddress);
}

/**
 * A path with the content that RFC 9815 §6.1 selects. Where several have that content, the peer in use
 * stays, and otherwise the shortest path wins. Rule 4 would change no route there, and would have each
 * version flooded again whenever a higher BGP Identifier repeats it.
 */
export function selectPath(
  paths: readonly Path[],
  originator: NodeIdentity | undefined,
  inUse: Source | undefined,
): Path | undefined {
  if (paths.length <= 1) return paths[0];
  const newest = paths.reduce((a, b) => (compareVersions(b, a, originator) > 0 ? b : a));
  let tied = paths.filter((path) => compareVersions(path, newest, originator) === 0);
  if (tied.some((path) => path.attribute !== newest.attribute)) {
    const winner = tied.reduce((a, b) => (comparePeers(b, a) > 0 ? b : a));
    tied = tied.filter((path) => path.attribute === winner.attribute);
  }
  return (
    tied.find((path) => path.source === inUse) ?? tied.reduce((a, b) => (b.distance < a.distance ? b : a))
  );
}

/** The part of a path that comes from its BGP-LS Attribute. */
export type Version = Pick<Path, 'attribute' | 'sequence' | 'down'>;

export function versionOf(attribute: string | undefined, tlvs: readonly Tlv[]): Version {
  return {
    attribute,
    sequence: firstTlv(tlvs, 'sequenceNumber') ?? NO_SEQUENCE,
    down: firstTlv(tlvs, 'spfStatus') === SpfStatus.unreachable,
  };
}

export interface DecodedAttribute extends Version {
  readonly tlvs: readonly Tlv[];
}

/** The values of a received NLRI and its attribute. They are handed on with the change, and never stored. */
export interface Decoded {
  readonly nlri: Nlri;
  readonly attribute: DecodedAttribute;
}

const OWN_ATTRIBUTES = { asPath: [], others: [] };

export function ownPath(version: Version): Path {
  return { source: undefined, pathAttributes: OWN_ATTRIBUTES, distance: 0, ...version };
}

/** The LSDB keeps bytes as latin1 text: it is compact, `===` compares it, and it pins no socket buffer. */
export function packBytes(bytes: Buffer): string {
  return bytes.toString('latin1');
}

export function unpackBytes(text: string): Buffer {
  return Buffer.from(text, 'latin1');
}
