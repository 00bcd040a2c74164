/** A peer's state, counters and history, as the operator sees them. */
import type { Clock } from '../../../base/clock.js';
import type { Address } from '../../../base/ip.js';
import type { BfdStatus } from '../../../model/bfd.js';
import type { Family } from '../../../wire/family.js';
import type { PeerPolicy } from './session.js';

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
export type NamedPeer = NeighborView & Pick<PeerPolicy, 'role' | 'name'>;

/** A session that lasts this long clears the back-off. Each shorter one doubles the wait. */
const STABLE_AFTER = 10_000;

/** The history of one peer's sessions, for the operator and for the back-off. */
export class PeerHistory {
  readonly counters: PeerCounters = {
    messagesReceived: 0,
    messagesSent: 0,
    updatesReceived: 0,
    updatesSent: 0,
    establishments: 0,
  };
  /** When the session last came up or went down. */
  since: number | undefined;
  /** The number of short sessions in a row. */
  flaps = 0;
  /** Why opening a session has failed since the last one. */
  attemptError: string | undefined;
  private sessionError: string | undefined;

  constructor(private readonly clock: Clock) {}

  get lastError(): string | undefined {
    const { sessionError, attemptError } = this;
    if (sessionError === undefined || attemptError === undefined) return sessionError ?? attemptError;
    return `${sessionError}; then ${attemptError}`;
  }

  established(): void {
    this.since = this.clock.now();
    this.counters.establishments++;
    this.attemptError = undefined;
  }

  closed(reason: string): void {
    const now = this.clock.now();
    this.flaps = now - (this.since ?? now) >= STABLE_AFTER ? 0 : this.flaps + 1;
    this.since = now;
    this.sessionError = reason;
  }
}
