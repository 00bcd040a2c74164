import { isSameData } from '../base/equal.js';
import type { Address } from '../base/ip.js';

/** What identifies a router in the domain (RFC 9815 §5.2). */
export interface NodeIdentity {
  readonly asn: number;
  readonly id: Address;
}

/** A configured link that is alive, and whose neighbour is known. */
export interface Adjacency {
  readonly interface: string;
  readonly neighbor: NodeIdentity;
  readonly metric: number;
  /** Link identifiers (TLV 258). The remote one is 0 when it is unknown. */
  readonly localId: number;
  readonly remoteId: number;
  /** The two ends' addresses on a numbered link. Both are of one family. */
  readonly numbered?: { readonly local: Address; readonly neighbor: Address };
  /** The IPv6 next hop. A link numbered in IPv4 has one only once the neighbour's link-local is found. */
  readonly ipv6Gateway?: Address;
}

export function sameNode(a: NodeIdentity, b: NodeIdentity): boolean {
  return a.id === b.id && a.asn === b.asn;
}

/** Of the adjacencies that came, went or changed. */
export function changedInterfaces(before: readonly Adjacency[], after: readonly Adjacency[]): string[] {
  const missingFrom = (others: readonly Adjacency[], list: readonly Adjacency[]): string[] => {
    const known = new Map(others.map((adjacency) => [adjacency.interface, adjacency]));
    return list
      .filter((adjacency) => !isSameData(known.get(adjacency.interface), adjacency))
      .map(({ interface: name }) => name);
  };
  return [...new Set([...missingFrom(after, before), ...missingFrom(before, after)])];
}
