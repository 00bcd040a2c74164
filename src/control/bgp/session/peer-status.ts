import type { Address } from '../../../base/ip.js';
import type { BfdStatus } from '../../../model/bfd.js';
import type { Family } from '../../../wire/family.js';

/** RFC 4271 §8.2.2. */
export type PeerState = 'idle' | 'connect' | 'active' | 'opensent' | 'openconfirm' | 'established';

/** Totals over all of a peer's connections. */
export interface PeerCounters {
  messagesReceived: number;
  messagesSent: number;
  updatesReceived: number;
  updatesSent: number;
  establishments: number;
}

/** One row of `sr6 show neighbors`. */
export interface NeighborView extends Readonly<PeerCounters> {
  /** Null until a neighbour is discovered. */
  readonly address: Address | null;
  /** Null until it is learned from an OPEN, if none is configured. */
  readonly asn: number | null;
  readonly state: PeerState;
  readonly interface?: string;
  readonly id?: Address;
  /** When the session last came up or went down, in milliseconds since the epoch. */
  readonly since?: number;
  /** Why the peer is idle, or else why its last session or attempt failed. */
  readonly lastError?: string;
  /** As negotiated, while the session is established. The hold time is in milliseconds. */
  readonly holdTime?: number;
  readonly families?: readonly Family[];
  /** The state of BFD on each of the peer's links that runs it. */
  readonly bfd?: readonly BfdStatus['state'][];
  /** While the neighbour restarts: when its link and NLRI, now stale, will be given up. */
  readonly staleUntil?: number;
}

/** A peer under the name that the configuration gives it, which outlasts its sessions and its addresses. */
export interface NamedPeer extends NeighborView {
  readonly role: 'link' | 'session' | 'controller' | 'external';
  /** A link's interface, an external peer's name, or else the address. */
  readonly name: string;
}
