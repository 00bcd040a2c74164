import type { Clock } from '../base/clock.js';
import type { Config } from '../config/config.js';
import type { Copy } from '../lsdb/copy.js';
import type { Entry } from '../lsdb/lsdb.js';
import type { Family } from '../wire/family.js';
import type { Update } from '../wire/update.js';
import { FloodQueue } from './flood-queue.js';
import { FloodReceiver, type FloodContext } from './flood-receiver.js';
import { samePath } from './propagation.js';
import type { Session, SessionHandler } from './session.js';

export interface Rejection {
  readonly key: string;
  readonly session: Session;
  readonly fault: string;
}

/** Joins the BGP-LS-SPF sessions to the LSDB, in both directions (RFC 9815 §6). */
export class Flooding implements SessionHandler {
  private readonly peers = new Map<Session, { receiver: FloodReceiver; queue: FloodQueue }>();

  constructor(
    private readonly config: Config,
    private readonly clock: Clock,
    private readonly context: FloodContext,
  ) {}

  established(session: Session): void {
    const queue = new FloodQueue(
      session,
      this.context.lsdb.entries,
      this.config,
      this.clock,
      this.context.log,
    );
    this.peers.set(session, { receiver: new FloodReceiver(session, this.context), queue });
    queue.sendAll();
  }

  update(session: Session, update: Update): void {
    this.peers.get(session)?.receiver.receive(update);
  }

  routeRefresh(session: Session, family: Family): void {
    if (family === 'bgp-ls-spf') this.peers.get(session)?.queue.sendAll();
  }

  writable(session: Session): void {
    this.peers.get(session)?.queue.resume();
  }

  closed(session: Session): void {
    this.peers.get(session)?.queue.stop();
    if (this.peers.delete(session)) this.context.lsdb.sessionLost(session);
  }

  relayChanged(entry: Entry, before: Copy | undefined): void {
    const after = entry.relayed;
    const repeats =
      before &&
      after &&
      before.source === after.source &&
      before.attribute === after.attribute &&
      samePath(before.path, after.path);
    if (repeats) return;
    for (const { queue } of this.peers.values()) queue.changed(entry, before);
  }

  rejections(): Rejection[] {
    return [...this.peers].flatMap(([session, { receiver }]) =>
      [...receiver.rejected].map(([key, fault]) => ({ key, session, fault })),
    );
  }
}
