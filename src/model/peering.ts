import type { Address } from '../base/ip.js';
import type { NodeIdentity } from './adjacency.js';

/** An external peer whose session is established. */
export interface Peering {
  /** Its name in the configuration. */
  readonly name: string;
  readonly neighbor: NodeIdentity;
  /** The session's addresses. */
  readonly localAddress: Address;
  readonly neighborAddress: Address;
  /** Those of its configured links that are up. */
  readonly links: readonly PeeringLink[];
}

export interface PeeringLink {
  readonly interface: string;
  /** The link identifier (TLV 258). */
  readonly localId: number;
  /** Absent if the interface has no address in the gateway's subnet. */
  readonly localAddress?: Address;
  readonly gateway: Address;
}

/** What a peering SID stands for (RFC 8402 §4.2). */
export interface PeeringRole {
  readonly kind: 'peer-node' | 'peer-adj' | 'peer-set';
  /** The peer's, or the set's. */
  readonly name: string;
  /** Of a PeerAdj SID, at the egress router. */
  readonly interface?: string;
  readonly member?: string;
  /** The B flag. */
  readonly backup: boolean;
}

/** Such as `member eth1 of link bond0 of peer transit`. */
export function describeExit({ kind, name, interface: link, member }: Omit<PeeringRole, 'backup'>): string {
  if (kind === 'peer-set') return `peer set ${name}`;
  return [member && `member ${member}`, link && `link ${link}`, `peer ${name}`].filter(Boolean).join(' of ');
}
