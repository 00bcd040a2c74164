import type { NodeIdentity } from '../../../../model/adjacency.js';
import type { Family } from '../../../../wire/family.js';
import type { Reach, Update } from '../../../../wire/update.js';
import { Lsdb, type Entry, type LsdbOptions, type NlriKind } from '../../../lsdb/lsdb.js';
import { Originator, type OriginationRules } from '../../../lsdb/originator.js';
import type { Decoded, DecodedAttribute, Path, Source } from '../../../lsdb/path.js';
import type { Session } from '../../session/session.js';
import type { FamilyContext, FamilyHandler } from '../family.js';
import { FloodQueue, type OutboundTable } from './flood-queue.js';
import { FloodReceiver, type LinkStateFamily, type ReceivingFamily } from './flood-receiver.js';
import { mayAdvertise, sameAttributes } from './propagation.js';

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

/** What the link-state families share: a database, our own NLRI in it, and flooding (RFC 9815 §6). */
export abstract class Flooding implements FamilyHandler, ReceivingFamily {
  readonly lsdb: Lsdb;
  readonly originator: Originator;
  protected readonly peers = new Map<Session, { receiver: FloodReceiver; queue: FloodQueue }>();
  /** The receivers of neighbours that are restarting. */
  private readonly restarting = new Map<string, FloodReceiver>();
  private rejected = 0;

  constructor(
    readonly family: LinkStateFamily,
    protected readonly context: FamilyContext,
    select: LsdbOptions['select'],
    origination: OriginationRules,
  ) {
    const { settings, clock, log, isReachable } = context;
    const { asn, id } = settings.current.router;
    const contentChanged = this.contentChanged.bind(this);
    const advertisedChanged = this.advertisedChanged.bind(this);
    this.lsdb = new Lsdb({ settings, clock, select, isReachable, contentChanged, advertisedChanged });
    this.originator = new Originator({
      settings,
      clock,
      log,
      self: { asn, id },
      lsdb: this.lsdb,
      ...origination,
    });
  }

  abstract decodeAttribute(
    bytes: Buffer | undefined,
    packed: string | undefined,
    from: Session,
  ): DecodedAttribute | string;

  abstract validate(key: string, decoded: Decoded, originator: NodeIdentity | undefined): string | undefined;

  protected abstract contentChanged(key: string, before?: Path, after?: Path, decoded?: Decoded): void;

  established(session: Session): void {
    const queue = new FloodQueue(session, this.outboundTable(session), this.family, this.context);
    const receiver =
      this.restarting.get(neighborKey(session)) ??
      new FloodReceiver(session, this, this.context, () => this.rejected++);
    this.peers.set(session, { receiver, queue });
    queue.sendAll();
  }

  receive(session: Session, { nlri }: Reach, update: Update): void {
    this.peers.get(session)?.receiver.receive(nlri, update);
  }

  withdraw(session: Session, nlri: readonly Buffer[]): void {
    this.peers.get(session)?.receiver.receiveWithdrawals(nlri);
  }

  disable(session: Session, fault: string): void {
    this.peers.get(session)?.receiver.disable(fault);
  }

  routeRefresh(session: Session): void {
    this.peers.get(session)?.queue.refresh();
  }

  writable(session: Session): void {
    this.peers.get(session)?.queue.resume();
  }

  closed(session: Session, isRetained: boolean): void {
    const peer = this.peers.get(session);
    if (!peer) return;
    peer.queue.stop();
    this.peers.delete(session);
    if (isRetained) {
      peer.receiver.markStale();
      this.restarting.set(neighborKey(session), peer.receiver);
    } else {
      this.restarting.delete(neighborKey(session));
      this.lsdb.sessionLost(peer.receiver.session);
    }
  }

  sweep(session: Session): void {
    const receiver = this.restarting.get(neighborKey(session));
    if (!receiver) return;
    this.restarting.delete(neighborKey(session));
    if ([...this.peers.values()].some((peer) => peer.receiver === receiver)) receiver.sweep();
    else this.lsdb.sessionLost(receiver.session);
  }

  stop(): void {
    this.originator.stop();
    this.lsdb.stop();
  }

  /** Whether the path in use is from a neighbour that is restarting, and has not been sent again. */
  isStale({ key, selected: { source } }: Entry): boolean {
    return (source && this.restarting.get(neighborKey(source))?.stale.has(key)) ?? false;
  }

  rejections(): Rejection[] {
    return [...this.peers].flatMap(([session, { receiver }]) =>
      [...receiver.rejected].map(([key, fault]) => ({ key, session, fault })),
    );
  }

  summary(): LsdbSummary {
    return { family: this.family.name, entries: this.lsdb.counts(), rejected: this.rejected };
  }

  protected advertisedChanged(
    entry: Entry,
    before: Path | undefined,
    to?: (session: Session) => boolean,
  ): void {
    const after = entry.advertised;
    const repeats =
      before &&
      after &&
      before.source === after.source &&
      before.attribute === after.attribute &&
      sameAttributes(before.pathAttributes, after.pathAttributes);
    if (!repeats) this.enqueue(entry.key, before, after, to);
  }

  protected outboundTable(session: Session): OutboundTable {
    const { entries } = this.lsdb;
    return {
      keys: () => entries.keys(),
      current: (key) => entries.get(key)?.advertised,
      permits: (_key, path) => mayAdvertise(path, session),
    };
  }

  /** Queues a change for the sessions that `to` picks, or for all. */
  protected enqueue(key: string, before?: Path, after?: Path, to?: (session: Session) => boolean): void {
    for (const [session, { queue }] of this.peers)
      if (to?.(session) ?? true) queue.changed(key, before, after);
  }
}
