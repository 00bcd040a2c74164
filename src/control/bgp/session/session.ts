import type { Address } from '../../../base/ip.js';
import type { Export } from '../../../config/config.js';
import type { NodeIdentity } from '../../../model/adjacency.js';
import type { Family } from '../../../wire/family.js';
import type { BgpError } from '../../../wire/notification.js';
import type { Update } from '../../../wire/update.js';
import type { RestartOffer } from './graceful-restart.js';

/** An established BGP session. Each establishment is a new object. */
export interface Session {
  readonly remote: NodeIdentity;
  readonly remoteAddress: Address;
  readonly localAddress: Address;
  readonly interface?: string;
  /** iBGP. */
  readonly internal: boolean;
  readonly routeReflectorClient: boolean;
  /** Those that both sides offered. */
  readonly families: readonly Family[];
  /** What the neighbour gets in SAFI 71. */
  readonly exports: readonly Export[];
  readonly fourOctetAs: boolean;
  /** The largest message that the neighbour takes. */
  readonly maxMessageSize: number;
  /** Present if both sides offered graceful restart. */
  readonly restart?: { readonly local: RestartOffer; readonly remote: RestartOffer };
  /** False while the send buffer is full or our restart is under way; `SessionHandler.writable` follows. */
  readonly writable: boolean;
  /** Takes one or more whole messages. */
  send(messages: Buffer): void;
  /** Ends it with that NOTIFICATION. `SessionHandler.closed` runs before this returns. */
  close(error: BgpError): void;
}

/** What runs on top of sessions. A BgpError thrown from `update` resets the session with its NOTIFICATION. */
export interface SessionHandler {
  established(session: Session): void;
  update(session: Session, update: Update): void;
  routeRefresh(session: Session, family: Family): void;
  writable(session: Session): void;
  /** What it brought in the `retained` families stays in use, stale, until `sweep`. */
  closed(session: Session, retained?: readonly Family[]): void;
  /** Drops what is still stale of a closed session's neighbour. */
  sweep?(session: Session, family: Family): void;
}
