import type { NodeIdentity } from './adjacency.js';
import type { Address } from './ip.js';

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
