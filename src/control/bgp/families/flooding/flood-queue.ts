import { Alarm, type Clock } from '../../../../base/clock.js';
import type { Config } from '../../../../config/config.js';
import { encodeEndOfRib, encodeReach, encodeUnreach } from '../../../../wire/update.js';
import { unpackBytes, type Copy } from '../../../lsdb/path.js';
import { tooManyQueued } from '../../limits.js';
import { awaitsEndOfRib } from '../../session/graceful-restart.js';
import type { Session } from '../../session/session.js';
import type { FloodContext } from './flood-receiver.js';
import { relayedPath } from './propagation.js';

/** NLRI encoded in one turn of the event loop, so that a large flood starves no timer. */
export const BATCH = 2000;
/** A batch also ends at this size, which so bounds what is written beyond a full send buffer. */
const BATCH_BYTES = 2 ** 20;

/** What one peer is to hold of one family. */
export interface Feed {
  /** It joins two tables, so that a change in one does not show what the peer holds. */
  readonly isMerged?: boolean;
  keys(): Iterable<string>;
  current(key: string): Copy | undefined;
  /** Whether the copy may go to this peer. */
  admits(key: string, copy: Copy): boolean;
}

/** For each NLRI that is waiting, whether the peer may hold a copy from us. */
type Pending = Map<string, boolean>;

/** Roughly, on the wire. */
function sizeOf({ attribute = '', path }: Copy): number {
  const asPath = path.asPath.reduce((sum, { asns }) => sum + 4 * asns.length, 0);
  return path.others.reduce((sum, { value }) => sum + value.length, attribute.length + asPath);
}

/**
 * What one peer has yet to hear. It holds each NLRI at most once and reads its latest state when it sends,
 * so a slow peer costs no more than the database's size, and that of what it holds from us.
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
    private feed: Feed,
    public config: Config,
    clock: Clock,
    private readonly context: FloodContext,
  ) {
    this.sender = new Alarm(clock, () => {
      this.send();
    });
    this.pause = new Alarm(clock, () => {
      this.send();
    });
  }

  /** Queues the whole database, for a new session. */
  sendAll(peerHoldsCopies = false): void {
    for (const key of this.feed.keys()) {
      if (this.isForPeer(key, this.feed.current(key))) this.enqueue(key, peerHoldsCopies, false);
    }
    this.resume();
  }

  /** Sends what only the new feed has, and withdraws what only the old one had. */
  setFeed(feed: Feed): void {
    const old = this.feed;
    this.feed = feed;
    for (const key of new Set([...old.keys(), ...feed.keys()])) {
      const [before, after] = [old.current(key), feed.current(key)];
      const had = before !== undefined && old.admits(key, before);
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

  changed(key: string, before: Copy | undefined, after: Copy | undefined): void {
    const had = this.isForPeer(key, before);
    const has = this.isForPeer(key, after);
    if (!had && !has) return;
    // What came and went before the peer heard of it needs no word.
    if (!has && !this.feed.isMerged && this.waiting(key) === false) {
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

  private isForPeer(key: string, copy: Copy | undefined): boolean {
    return copy !== undefined && this.feed.admits(key, copy);
  }

  private waiting(key: string): boolean | undefined {
    return this.urgent.get(key) ?? this.ordinary.get(key);
  }

  private enqueue(key: string, had: boolean, isUrgent: boolean): void {
    const hadEarlier = this.waiting(key);
    const size = this.urgent.size + this.ordinary.size;
    // The session ends in `send`, because the database may be in the middle of a change now.
    this.overflowed ||= hadEarlier === undefined && size >= this.context.limits().queuedNlri;
    if (this.overflowed) return;
    const queue = isUrgent || this.urgent.has(key) ? this.urgent : this.ordinary;
    if (queue === this.urgent) this.ordinary.delete(key);
    queue.set(key, this.feed.isMerged ? had || hadEarlier === true : (hadEarlier ?? had));
  }

  private send(): void {
    if (this.overflowed) this.session.close(tooManyQueued(this.context.family, this.context.limits()));
    if (!this.session.writable) return;
    const messages = this.takeBatch(this.urgent);
    if (this.urgent.size === 0 && !this.pause.running) {
      const hadOrdinary = this.ordinary.size > 0;
      messages.push(...this.takeBatch(this.ordinary));
      if (this.ordinary.size === 0) {
        // Wireshark 4.0 takes that of BGP-LS for malformed, so it is sent only where a restart needs it.
        const isAwaited = this.context.family === 'bgp-ls-spf' || awaitsEndOfRib(this.session);
        if (this.isFirstTable && isAwaited) messages.push(encodeEndOfRib(this.context.family));
        this.isFirstTable = false;
        if (this.wantsRefresh) this.sendAll(true);
        this.wantsRefresh = false;
        const { minAdvertisement } = this.config.timers;
        if (hadOrdinary && minAdvertisement > 0) this.pause.start(minAdvertisement);
      }
    }
    if (this.urgent.size > 0 || (this.ordinary.size > 0 && !this.pause.running)) this.resume();
    if (messages.length > 0) this.session.send(Buffer.concat(messages));
  }

  private takeBatch(queue: Pending): Buffer[] {
    const byCopy = new Map<Copy, Buffer[]>();
    const withdrawn: Buffer[] = [];
    let taken = 0;
    let bytes = 0;
    for (const [key, had] of queue) {
      if (taken++ === BATCH || bytes >= BATCH_BYTES) break;
      queue.delete(key);
      const copy = this.feed.current(key);
      const nlri = unpackBytes(key);
      bytes += key.length + (copy && !byCopy.has(copy) ? sizeOf(copy) : 0);
      if (copy && this.isForPeer(key, copy)) {
        if (!byCopy.get(copy)?.push(nlri)) byCopy.set(copy, [nlri]);
      } else if (had) {
        withdrawn.push(nlri);
      }
    }
    const messages = [...byCopy].flatMap(([copy, nlri]) => this.announce(copy, nlri, withdrawn));
    return [...messages, ...encodeUnreach(this.context.family, withdrawn, this.session.maxMessageSize)];
  }

  /** What does not fit a message is withdrawn, lest the peer keep an older version (RFC 8654 §4). */
  private announce(copy: Copy, nlri: Buffer[], withdrawn: Buffer[]): Buffer[] {
    const { session } = this;
    const { messages, tooLarge } = encodeReach(
      {
        family: this.context.family,
        nextHop: [session.localAddress],
        path: relayedPath(copy, session, this.config.router),
        linkState: copy.attribute === undefined ? undefined : unpackBytes(copy.attribute),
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
