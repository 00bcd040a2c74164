import { Alarm } from '../../../../base/clock.js';
import { CeaseSubcode } from '../../../../wire/notification.js';
import { encodeEndOfRib, encodeReach, encodeUnreach } from '../../../../wire/update.js';
import { unpackBytes, type Path } from '../../../lsdb/path.js';
import { awaitsEndOfRib } from '../../session/graceful-restart.js';
import { LimitError, type FamilyRow, type Session } from '../../session/session.js';
import type { FamilyContext } from '../family.js';
import { outboundAttributes } from './propagation.js';

/** The most NLRI that are encoded in one turn of the event loop, so that a large flood starves no timer. */
export const BATCH = 2000;
/** A batch also ends at this size, which bounds what is written beyond a full send buffer. */
const BATCH_BYTES = 2 ** 20;

/** The Adj-RIB-Out of one peer in one family, computed on demand from the database. */
export interface OutboundTable {
  /** It merges two tables, so a change in one of them does not show what the peer holds. */
  readonly isMerged?: boolean;
  keys(): Iterable<string>;
  current(key: string): Path | undefined;
  /** Whether the path may go to this peer. */
  permits(key: string, path: Path): boolean;
}

/** For each NLRI that is waiting, whether the peer may hold a path from us. */
type Pending = Map<string, boolean>;

/** The approximate size of the path's attributes on the wire. */
function sizeOf({ attribute = '', pathAttributes }: Path): number {
  const asPath = pathAttributes.asPath.reduce((sum, { asns }) => sum + 4 * asns.length, 0);
  return pathAttributes.others.reduce((sum, { value }) => sum + value.length, attribute.length + asPath);
}

/**
 * The NLRI that have yet to be sent to one peer. It holds each NLRI at most once and reads its latest state
 * when it sends, so its size is bounded by the database plus what the peer still holds from us.
 */
export class FloodQueue {
  /** Status changes and withdrawals: they go first, and do not wait for MinRouteAdvertisementInterval. */
  private readonly urgent: Pending = new Map();
  private readonly ordinary: Pending = new Map();
  private readonly sender: Alarm;
  private readonly pause: Alarm;
  private isFirstTable = true;
  private wantsRefresh = false;
  private overflowed = false;

  constructor(
    private readonly session: Session,
    private table: OutboundTable,
    private readonly family: FamilyRow,
    private readonly context: FamilyContext,
  ) {
    const { clock } = context;
    this.sender = new Alarm(clock, () => {
      this.send();
    });
    this.pause = new Alarm(clock, () => {
      this.send();
    });
  }

  /** Queues the whole database, for a new session. */
  sendAll(peerHoldsPaths = false): void {
    for (const key of this.table.keys()) {
      if (this.isForPeer(key, this.table.current(key))) this.enqueue(key, peerHoldsPaths, false);
    }
    this.resume();
  }

  /** Sends what only the new table has, and withdraws what only the old one had. */
  setTable(table: OutboundTable): void {
    const old = this.table;
    this.table = table;
    for (const key of new Set([...old.keys(), ...table.keys()])) {
      const [before, after] = [old.current(key), table.current(key)];
      const had = before !== undefined && old.permits(key, before);
      const has = this.isForPeer(key, after);
      if (had !== has || (has && before !== after)) this.enqueue(key, had, !has);
    }
    this.resume();
  }

  /** Waits for what is queued to go, so that any number of requests cost one pass over the database. */
  refresh(): void {
    this.wantsRefresh = true;
    this.resume();
  }

  changed(key: string, before: Path | undefined, after: Path | undefined): void {
    const had = this.isForPeer(key, before);
    const has = this.isForPeer(key, after);
    if (!had && !has) return;
    // An NLRI that was never sent to the peer needs no withdrawal.
    if (!has && !this.table.isMerged && this.waiting(key) === false) {
      this.urgent.delete(key);
      this.ordinary.delete(key);
      return;
    }
    this.enqueue(key, had, !has || (after?.down ?? false) || (before?.down ?? false));
    this.resume();
  }

  resume(): void {
    this.sender.start(0);
  }

  stop(): void {
    this.sender.stop();
    this.pause.stop();
  }

  private isForPeer(key: string, path: Path | undefined): boolean {
    return path !== undefined && this.table.permits(key, path);
  }

  private waiting(key: string): boolean | undefined {
    return this.urgent.get(key) ?? this.ordinary.get(key);
  }

  private enqueue(key: string, had: boolean, isUrgent: boolean): void {
    const hadEarlier = this.waiting(key);
    const size = this.urgent.size + this.ordinary.size;
    // The session ends in `send`, because the database may be in the middle of a change now.
    this.overflowed ||= hadEarlier === undefined && size >= this.context.settings.current.limits.queuedNlri;
    if (this.overflowed) return;
    const queue = isUrgent || this.urgent.has(key) ? this.urgent : this.ordinary;
    if (queue === this.urgent) this.ordinary.delete(key);
    queue.set(key, this.table.isMerged ? had || hadEarlier === true : (hadEarlier ?? had));
  }

  private send(): void {
    if (this.overflowed) this.session.close(this.overflowError());
    if (!this.session.writable) return;
    const messages = this.takeBatch(this.urgent);
    if (this.urgent.size === 0 && !this.pause.running) {
      const hadOrdinary = this.ordinary.size > 0;
      messages.push(...this.takeBatch(this.ordinary));
      if (this.ordinary.size === 0) {
        const isAwaited = this.family.restart.endOfRib === 'always' || awaitsEndOfRib(this.session);
        if (this.isFirstTable && isAwaited) messages.push(encodeEndOfRib(this.family.name));
        this.isFirstTable = false;
        if (this.wantsRefresh) this.sendAll(true);
        this.wantsRefresh = false;
        const { minAdvertisement } = this.context.settings.current.timers;
        if (hadOrdinary && minAdvertisement > 0) this.pause.start(minAdvertisement);
      }
    }
    if (this.urgent.size > 0 || (this.ordinary.size > 0 && !this.pause.running)) this.resume();
    if (messages.length > 0) this.session.send(Buffer.concat(messages));
  }

  private overflowError(): LimitError {
    const { queuedNlri, pause } = this.context.settings.current.limits;
    const fault = `more ${this.family.name} NLRI wait for the neighbor than limits.queued-nlri, ${queuedNlri}`;
    return new LimitError(CeaseSubcode.outOfResources, `${fault}; paused for ${pause / 1000} s`, pause);
  }

  private takeBatch(queue: Pending): Buffer[] {
    const byPath = new Map<Path, Buffer[]>();
    const withdrawn: Buffer[] = [];
    let taken = 0;
    let bytes = 0;
    for (const [key, had] of queue) {
      if (taken++ === BATCH || bytes >= BATCH_BYTES) break;
      queue.delete(key);
      const path = this.table.current(key);
      const nlri = unpackBytes(key);
      bytes += key.length + (path && !byPath.has(path) ? sizeOf(path) : 0);
      if (path && this.isForPeer(key, path)) {
        if (!byPath.get(path)?.push(nlri)) byPath.set(path, [nlri]);
      } else if (had) {
        withdrawn.push(nlri);
      }
    }
    const messages = [...byPath].flatMap(([path, nlri]) => this.announce(path, nlri, withdrawn));
    return [...messages, ...encodeUnreach(this.family.name, withdrawn, this.session.maxMessageSize)];
  }

  /** What does not fit a message is withdrawn, so that the peer does not keep an older version (RFC 8654 §4). */
  private announce(path: Path, nlri: Buffer[], withdrawn: Buffer[]): Buffer[] {
    const { session } = this;
    const { messages, tooLarge } = encodeReach(
      {
        family: this.family.name,
        nextHop: [session.localAddress],
        path: outboundAttributes(path, session, this.context.settings.current.router),
        linkState: path.attribute === undefined ? undefined : unpackBytes(path.attribute),
        nlri,
      },
      session,
    );
    if (tooLarge.length > 0) {
      const fields = {
        neighbor: session.remoteAddress,
        count: tooLarge.length,
        limit: session.maxMessageSize,
      };
      this.context.log.warn(fields, 'NLRI not sent: too large for a message to this neighbor');
      withdrawn.push(...tooLarge);
    }
    return messages;
  }
}
