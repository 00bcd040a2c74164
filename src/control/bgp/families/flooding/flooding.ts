import type { Clock } from '../../../../base/clock.js';
import type { Config } from '../../../../config/config.js';
import type { Family } from '../../../../wire/family.js';
import type { Update } from '../../../../wire/update.js';
import type { NlriKind } from '../../../lsdb/decoded.js';
import type { Entry } from '../../../lsdb/lsdb.js';
import type { Copy, Source } from '../../../lsdb/path.js';
import type { Session, SessionHandler } from '../../session/session.js';
import { FloodQueue, type Feed } from './flood-queue.js';
import { FloodReceiver, type FloodContext } from './flood-receiver.js';
import { mayRelay, samePath } from './propagation.js';

export interface Rejection {
  readonly key: string;
  readonly session: Session;
  readonly fault: string;
}

export interface LsdbSummary {
  readonly family: Family;
  readonly entries: Readonly<Record<NlriKind, number>>;
  /** How many NLRI have been treated as withdrawn, over all sessions so far. */
  readonly rejected: number;
}

function neighborKey({ remoteAddress, interface: name = '' }: Source): string {
  return `${remoteAddress}%${name}`;
}

/** Joins the sessions of one link-state family to its database, in both directions (RFC 9815 §6). */
export class Flooding implements SessionHandler {
  protected readonly peers = new Map<Session, { receiver: FloodReceiver; queue: FloodQueue }>();
  /** The receivers of neighbours that are restarting. */
  private readonly restarting = new Map<string, FloodReceiver>();
  private rejected = 0;

  constructor(
    protected config: Config,
    private readonly clock: Clock,
    private readonly context: FloodContext,
  ) {}

  reconfigure(config: Config): void {
    this.config = config;
    this.context.router = config.router;
    for (const { queue } of this.peers.values()) queue.config = config;
  }

  established(session: Session): void {
    const { family } = this.context;
    if (!session.families.includes(family)) return;
    const queue = new FloodQueue(session, this.feedOf(session), this.config, this.clock, this.context);
    const receiver =
      this.restarting.get(neighborKey(session)) ??
      new FloodReceiver(session, this.context, () => this.rejected++);
    this.peers.set(session, { receiver, queue });
    queue.sendAll();
  }

  update(session: Session, update: Update): void {
    this.peers.get(session)?.receiver.receive(update);
  }

  routeRefresh(session: Session, family: Family): void {
    if (family === this.context.family) this.peers.get(session)?.queue.refresh();
  }

  writable(session: Session): void {
    this.peers.get(session)?.queue.resume();
  }

  closed(session: Session, retained: readonly Family[] = []): void {
    const peer = this.peers.get(session);
    if (!peer) return;
    peer.queue.stop();
    this.peers.delete(session);
    if (retained.includes(this.context.family)) {
      peer.receiver.markStale();
      this.restarting.set(neighborKey(session), peer.receiver);
    } else {
      this.restarting.delete(neighborKey(session));
      this.context.lsdb.sessionLost(peer.receiver.session);
    }
  }

  sweep(session: Session, family: Family): void {
    const receiver = this.restarting.get(neighborKey(session));
    if (!receiver || family !== this.context.family) return;
    this.restarting.delete(neighborKey(session));
    if ([...this.peers.values()].some((peer) => peer.receiver === receiver)) receiver.sweep();
    else this.context.lsdb.sessionLost(receiver.session);
  }

  /** Whether the copy in use is from a neighbour that is restarting, and has not been repeated. */
  isStale({ key, selected: { source } }: Entry): boolean {
    return (source && this.restarting.get(neighborKey(source))?.stale.has(key)) ?? false;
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

  summary(): LsdbSummary {
    const { family, lsdb } = this.context;
    return { family, entries: lsdb.counts(), rejected: this.rejected };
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
