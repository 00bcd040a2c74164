/** What a row of the family table holds, and what the handler of a family must do. */
import type { Clock } from '../../../base/clock.js';
import type { Address, Prefix } from '../../../base/ip.js';
import type { Log } from '../../../base/log.js';
import type { Settings } from '../../../base/settings.js';
import type { Stored } from '../../../base/stored.js';
import type { Config } from '../../../config/config.js';
import type { NodeIdentity } from '../../../model/adjacency.js';
import type { Interfaces } from '../../../model/interface.js';
import { u32 } from '../../../wire/codec.js';
import { afiSafi, type Family } from '../../../wire/family.js';
import { CeaseSubcode } from '../../../wire/notification.js';
import type { Reach, Update } from '../../../wire/update.js';
import { LimitError, type FamilyRow, type PeerRole, type Session } from '../session/session.js';

/** One AFI and SAFI. wire/family.ts has its codes, and cuts its NLRI out of a message. */
export interface AddressFamily<Nlri = unknown> extends FamilyRow {
  /** The family's name in a sentence. */
  readonly title: string;
  /** The peers that are offered the family. One that lacks a `required` family gets no session. */
  readonly peers: Partial<Record<PeerRole, 'optional' | 'required'>>;
  readonly decodeNlri: (bytes: Buffer) => Nlri;
}

export interface FamilyContext {
  readonly settings: Settings<Pick<Config, 'router' | 'timers' | 'limits'>>;
  readonly clock: Clock;
  /** It must be rate-limited, because a neighbour can cause these events at any rate. */
  readonly log: Log;
  readonly bootCount: Stored<number>;
  readonly isReachable: (node: NodeIdentity) => boolean;
  /** The handler of an earlier row of the table. */
  readonly handlerOf: <H extends FamilyHandler>(type: new (...args: never[]) => H) => H;
}

export interface ReceivedRoute {
  readonly prefix: Prefix;
  readonly nextHop: Address;
  readonly linkLocalNextHop?: Address;
  /** An inner list is an AS_SET. */
  readonly asPath: readonly (number | readonly number[])[];
}

/** A summary of the Adj-RIB-In and Adj-RIB-Out of one family of one session. */
export interface AdjRibs {
  readonly family: Family;
  readonly announced: number;
  readonly received: number;
  /** Announcements that were treated as withdrawals: those with our own AS in their path, and malformed ones. */
  readonly refused: { readonly looped: number; readonly malformed: number };
  /** Why our prefixes cannot be announced. */
  readonly unannounced: string | undefined;
  readonly routes: readonly ReceivedRoute[];
}

/** Runs one family on all sessions. It hears only of the sessions whose peer is offered the family. */
export interface FamilyHandler {
  established(session: Session): void;
  /** Runs in place of `established` if the neighbour did not offer the family. */
  declined?(session: Session): void;
  /** Throws BgpError to reset the session. */
  receive(session: Session, reach: Reach, update: Update): void;
  withdraw(session: Session, nlri: readonly Buffer[]): void;
  /** A malformed attribute has disabled the family for the rest of the session (RFC 4760 §7). */
  disable?(session: Session, fault: string): void;
  routeRefresh(session: Session): void;
  writable(session: Session): void;
  policyChanged?(session: Session): void;
  /** With `isRetained`, the session's routes stay in use, marked stale, until `sweep`. */
  closed(session: Session, isRetained: boolean): void;
  sweep?(session: Session): void;
  setInterfaces?(interfaces: Interfaces): void;
  adjRibsOf?(session: Session, routesShown: number): AdjRibs | undefined;
}

/** The Cease for a peer that has sent more than `limit` routes (RFC 4486 §4). */
export function tooManyRoutes(family: Family, limit: number, fault: string, pause: number): LimitError {
  const data = Buffer.concat([afiSafi.encode(family), u32.encode(limit)]);
  return new LimitError(CeaseSubcode.maximumNumberOfPrefixesReached, fault, pause, data);
}
