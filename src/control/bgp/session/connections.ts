import { Alarm } from '../../../base/clock.js';
import { compareAddresses } from '../../../base/ip.js';
import type { NodeIdentity } from '../../../model/adjacency.js';
import { BgpError, CeaseSubcode, ErrorCode } from '../../../wire/notification.js';
import type { PeerState } from './peer-status.js';
import { encodeNotification, type Ending, type StateMachine } from './state-machine.js';
import type { Connection } from './transport.js';

const CEASE_COLLISION = new BgpError(
  ErrorCode.cease,
  CeaseSubcode.connectionCollisionResolution,
  'another connection is kept',
);

export type Direction = 'incoming' | 'outgoing';

/** One peer's connections: at most one in each direction, of which one is kept (RFC 4271 §6.8). */
export class Connections {
  private readonly machines = new Map<Direction, StateMachine>();

  constructor(private readonly local: NodeIdentity) {}

  get isEmpty(): boolean {
    return this.machines.size === 0;
  }

  /** The state of the most advanced connection. */
  get state(): PeerState | undefined {
    const states = [...this.machines.values()].map((machine) => machine.state);
    return (['established', 'openconfirm', 'opensent'] as const).find((one) => states.includes(one));
  }

  add(direction: Direction, machine: StateMachine): void {
    this.machines.set(direction, machine);
  }

  closed(direction: Direction): void {
    this.machines.delete(direction);
  }

  closeAll(ending: Ending): void {
    for (const machine of [...this.machines.values()]) machine.close(ending);
  }

  probe(): void {
    for (const machine of this.machines.values()) machine.probe();
  }

  /** Closes the connection of that direction, if there is one, in favour of another. */
  displace(direction: Direction): void {
    this.machines.get(direction)?.close(CEASE_COLLISION);
  }

  /** The established session stays, but is probed, because the neighbour may have restarted. */
  refuse(connection: Connection): void {
    connection.write(encodeNotification(CEASE_COLLISION));
    connection.close();
    this.probe();
  }

  /**
   * Throws BgpError if the connection that has brought this OPEN loses (RFC 6286 §2.3). A connection in
   * OpenSent counts too: otherwise each end could establish the connection that the other closes.
   */
  resolveCollision(direction: Direction, remote: NodeIdentity): void {
    if (this.machines.size < 2) return;
    const { local } = this;
    const localWins = (compareAddresses(local.id, remote.id) || local.asn - remote.asn) > 0;
    const loser = localWins ? 'incoming' : 'outgoing';
    if (loser === direction) throw CEASE_COLLISION;
    this.displace(loser);
  }
}

/** Each session costs a pass over the database, so a peer that keeps flapping is damped. */
const FLAPS_ALLOWED = 10;
const FLAP_PAUSE = 1000;

const CEASE_PAUSED = new BgpError(ErrorCode.cease, CeaseSubcode.connectionRejected, 'the peer is paused');

/** RFC 4271 §8.1.1's IdleHoldTimer: while it runs, no connection is opened or accepted. */
export class IdleHold extends Alarm {
  /** Takes the number of short sessions in a row. */
  damp(flaps: number): void {
    if (flaps > FLAPS_ALLOWED) this.start(FLAP_PAUSE);
  }

  /** Returns true if it has rejected the connection. */
  refuses(connection: Connection): boolean {
    if (!this.running) return false;
    connection.write(encodeNotification(CEASE_PAUSED));
    connection.close();
    return true;
  }
}
