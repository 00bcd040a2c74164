/** What sessions offer to the address families, and what they need to know of each. */
import type { Address, IpFamily, Prefix } from '../../../base/ip.js';
import type { Export } from '../../../config/config.js';
import type { NodeIdentity } from '../../../model/adjacency.js';
import type { Family } from '../../../wire/family.js';
import { BgpError, ErrorCode } from '../../../wire/notification.js';
import type { Update } from '../../../wire/update.js';

/** How a family takes part in graceful restart (RFC 4724). */
export interface RestartBehavior {
  /** The family is used for forwarding. A peer without such a family is not offered graceful restart. */
  readonly forwards: boolean;
  /**
   * The fabric's topology depends on the family. A restarting neighbour stays in use only while this family is
   * preserved, and its End-of-RIB marks the end of the neighbour's table.
   */
  readonly essential: boolean;
  /** During our own restart, a session that has such a family sends no UPDATE (§4.1). */
  readonly deferred: boolean;
  /** `when-awaited` sends End-of-RIB only to a neighbour that needs it for a restart. */
  readonly endOfRib: 'always' | 'when-awaited';
}

/** The columns of the family table that sessions read. */
export interface FamilyRow {
  readonly name: Family;
  /** The IP versions that a next hop may have. */
  readonly nextHops: readonly IpFamily[];
  /** An IPv6 next hop needs the Extended Next Hop Encoding capability (RFC 8950). */
  readonly extendedNextHop?: boolean;
  readonly restart: RestartBehavior;
}

/** The section of the configuration that a peer comes from. */
export type PeerRole = 'link' | 'session' | 'controller' | 'external';

/** A peer's import and export policy. Only the families read it, so a change does not reset the session. */
export interface PeerPolicy {
  readonly role: PeerRole;
  /** A link's interface, an external peer's name, or else the address. */
  readonly name: string;
  /** What the peer is sent in BGP-LS. */
  readonly exports?: readonly Export[];
  /** Whether a controller is sent SRv6 SID NLRI. */
  readonly sidNlri?: boolean;
  /** The unicast prefixes to announce. One with an interface is announced only while that is up. */
  readonly announce?: readonly { readonly prefix: Prefix; readonly interface?: string }[];
  /** The most unicast prefixes that the peer may send in each family. */
  readonly maxPrefixes?: number;
}

/** The content of a Graceful Restart Capability (RFC 4724 §3). */
export interface RestartOffer {
  /** In milliseconds. */
  readonly restartTime: number;
  readonly isRestarting: boolean;
  readonly families: readonly Family[];
  /** The families whose forwarding state has outlived the last session. */
  readonly preserved: readonly Family[];
}

/** What the two OPEN messages settle. */
export interface Negotiated {
  readonly remote: NodeIdentity;
  /** True for iBGP. */
  readonly internal: boolean;
  /** In milliseconds. With 0 there is no hold timer, and no KEEPALIVE after the first. */
  readonly holdTime: number;
  /** The families that both sides offered. */
  readonly families: readonly Family[];
  /** The rows of `families`. */
  readonly rows: readonly FamilyRow[];
  readonly fourOctetAs: boolean;
  /** The families in which the neighbour accepts an IPv6 next hop (RFC 8950). */
  readonly extendedNextHop: readonly Family[];
  /** The largest message that the neighbour accepts. */
  readonly maxMessageSize: number;
  readonly remoteLinkId?: number;
  /** Present if both sides offered graceful restart. */
  readonly restart?: { readonly local: RestartOffer; readonly remote: RestartOffer };
}

/** An established BGP session. Each establishment is a new object. */
export interface Session extends Negotiated {
  readonly remoteAddress: Address;
  readonly localAddress: Address;
  readonly interface?: string;
  readonly routeReflectorClient: boolean;
  readonly policy: PeerPolicy;
  /** The families whose End-of-RIB has been received. */
  readonly endOfRib: ReadonlySet<Family>;
  /** False while the send buffer is full or our restart is under way; `SessionHandler.writable` follows. */
  readonly writable: boolean;
  /** Takes one or more whole messages. */
  send(messages: Buffer): void;
  /** Ends the session with that NOTIFICATION. `SessionHandler.closed` runs before this returns. */
  close(error: BgpError): void;
}

/** What runs on top of sessions. A BgpError thrown from `update` resets the session with its NOTIFICATION. */
export interface SessionHandler {
  established(session: Session): void;
  update(session: Session, update: Update): void;
  routeRefresh(session: Session, family: Family): void;
  writable(session: Session): void;
  policyChanged(session: Session): void;
  /** The session's routes in the `retained` families stay in use, marked stale, until `sweep`. */
  closed(session: Session, retained: readonly Family[]): void;
  /** Deletes the routes of a closed session that are still stale. */
  sweep(session: Session, family: Family): void;
}

/** A Cease after which the peer is kept idle for `pause` ms, since it would exceed the limit again (RFC 4486 §4). */
export class LimitError extends BgpError {
  constructor(
    subcode: number,
    fault: string,
    readonly pause: number,
    data?: Buffer,
  ) {
    super(ErrorCode.cease, subcode, fault, data);
  }
}
