import type { Address } from '../base/ip.js';

export interface BfdTimers {
  /** In milliseconds, for both directions. */
  readonly interval: number;
  readonly multiplier: number;
}

/** A session is that of one interface and one neighbour (RFC 5881 §3). */
export interface BfdPath {
  readonly interface: string;
  readonly index: number;
  readonly neighbor: Address;
}

/** A session that a link asks for. */
export interface BfdTarget extends BfdPath, BfdTimers {
  /** Absent: the kernel chooses. */
  readonly source?: Address;
}

export interface BfdStatus {
  readonly state: 'admin-down' | 'down' | 'init' | 'up';
  /** Why the session failed. It stays until the session is up again, or the neighbour says AdminDown. */
  readonly failure?: string;
}

/** What a session knows. Times are milliseconds. */
export interface BfdSessionView extends BfdStatus {
  readonly remoteState: BfdStatus['state'];
  readonly localDiscriminator: number;
  readonly remoteDiscriminator: number;
  readonly transmitInterval: number;
  /** Absent while the neighbour is not heard. */
  readonly detectionTime?: number;
  /** When the session last came up or went down, since the epoch. */
  readonly since?: number;
  readonly failures: number;
}

/** One row of `sr6 show bfd`. */
export interface BfdView extends BfdPath, BfdSessionView {
  readonly sent: number;
  readonly received: number;
  readonly discarded: number;
  /** Why packets cannot be sent. */
  readonly socketError?: string;
}

export function isSamePath(a: BfdPath | undefined, b: BfdPath | undefined): boolean {
  return a?.interface === b?.interface && a?.index === b?.index && a?.neighbor === b?.neighbor;
}
