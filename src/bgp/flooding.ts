import type { Clock } from '../base/clock.js';
import type { Config } from '../config/config.js';
import type { Copy } from '../lsdb/copy.js';
import type { Entry } from '../lsdb/lsdb.js';
import type { Family } from '../wire/family.js';
import type { Update } from '../wire/update.js';
import { FloodQueue, type Feed } from './flood-queue.js';
import { FloodReceiver, type FloodContext } from './flood-receiver.js';
import { mayRelay, samePath } from './propagation.js';
import type { Session, SessionHandler } from './session.js';

export interface Rejection {
  readonly key: string;
  readonly session: Session;
  readonly fault: string;
}

/** Joins the sessions of one link-state family to its database, in both directions (RFC 9815 §6). */
export class Flooding implements SessionHandler {
  protected readonly peers = new Map<Session, { receiver: FloodReceiver; queue: FloodQueue }>();

  constructor(
    private readonly config: Config,
    private readonly clock: Clock,
    private readonly context: FloodContext,
  ) {}

  established(session: Session): void {
    const { family, log } = this.context;
    if (!session.families.includes(family)) return;
    const queue = new FloodQueue(session, family, this.feedOf(session), this.config, this.clock, log);
    this.peers.set(session, { receiver: new FloodReceiver(session, this.context), queue });
    queue.sendAll();
  }

  update(session: Session, update: Update): void {
    this.peers.get(session)?.receiver.receive(update);
  }

  routeRefresh(session: Session, family: Family): void {
    if (family === this.context.family) this.peers.get(session)?.queue.sendAll();
  }

  writable(session: Session): void {
    this.peers.get(session)?.queue.resume();
  }

  closed(session: Session): void {
    this.peers.get(session)?.queue.stop();
    if (this.peers.delete(session)) this.context.lsdb.sessionLost(session);
  }

  relayChanged(entry: Entry, before: Copy | undefined, to?: (session: Session) => boolean): void {
    const after = entry.relayed;
    const repeats =
      before &&
      after &&
      before.source === after.source &&
      before.attribute === after.attribute &&
      samePath(before.path, after.path);
    if (!repeats) this.changed(entry.key, before, after, to);
  }

  rejections(): Rejection[] {
    return [...this.peers].flatMap(([session, { receiver }]) =>
      [...receiver.rejected].map(([key, fault]) => ({ key, session, fault })),
    );
  }

  protected feedOf(session: Session): Feed {
    const { entries } = this.context.lsdb;
    return {
      keys: () => entries.keys(),
      current: (key) => entries.get(key)?.relayed,
      admits: (_key, copy) => mayRelay(copy, session),
    };
  }

  /** Tells the sessions that `to` picks, or all. */
  protected changed(key: string, before?: Copy, after?: Copy, to?: (session: Session) => boolean): void {
    for (const [session, { queue }] of this.peers)
      if (to?.(session) ?? true) queue.changed(key, before, after);
  }
}
