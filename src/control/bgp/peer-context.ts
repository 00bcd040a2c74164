import type { Clock } from '../../base/clock.js';
import type { Log } from '../../base/log.js';
import type { NodeIdentity } from '../../model/adjacency.js';
import type { LocalRestart } from './session/graceful-restart.js';
import type { Peer } from './session/peer.js';
import type { SessionHandler } from './session/session.js';
import type { Transport } from './session/transport.js';

/** What all the peers of a router share. */
export interface PeerContext {
  readonly local: NodeIdentity;
  readonly clock: Clock;
  readonly transport: Transport;
  readonly log: Log;
  /** For what a neighbour can cause at will. */
  readonly limitedLog: Log;
  readonly handler: SessionHandler;
  readonly restart?: LocalRestart;
  /** The session has come, gone, or sent its End-of-RIB. */
  changed(peer: Peer): void;
}
