import { Alarm, type Clock } from '../base/clock.js';
import type { Log } from '../base/log.js';
import type { Config } from '../config/config.js';
import { unpackBytes, type Copy } from '../lsdb/copy.js';
import type { Family } from '../wire/family.js';
import { encodeEndOfRib, encodeReach, encodeUnreach } from '../wire/update.js';
import { awaitsEndOfRib } from './graceful-restart.js';
import { relayedPath } from './propagation.js';
import type { Session } from './session.js';

/** NLRI encoded in one turn of the event loop, so that a large flood starves no timer. */
export const BATCH = 2000;

/** What one peer is to hold of one family. */
export interface Feed {
  keys(): Iterable<string>;
  current(key: string): Copy | undefined;
  /** Whether the copy may go to this peer. */
  admits(key: string, copy: Copy): boolean;
}

/** For each NLRI that is waiting, whether the peer may hold a copy from us. */
type Pending = Map<string, boolean>;

/**
 * What one peer has yet to hear. It holds each NLRI at most once and reads its latest state when it sends,
 * so a slow peer costs no more than the database's size.
 */
export class FloodQueue {
  /** Status changes and withdrawals: they go first, and do not wait for MinRouteAdvertisementInterval. */
  private readonly urgent: Pending = new Map();
  private readonly ordinary: Pending = new Map();
  private readonly sender: Alarm;
  private readonly pause: Alarm;
  private isFirstTable = true;

  constructor(
    private readonly session: Session,
    private readonly family: Family,
    private feed: Feed,
    public config: Config,
    clock: Clock,
    private readonly log: Log,
  ) {
    this.sender = new Alarm(clock, () => {
      this.send();
    });
    this.pause = new Alarm(clock, () => {
      this.send();
    });
  }

  /** Queues the whole database, for a new session or a route refresh. */
  sendAll(): void {
    const peerHoldsCopies = !this.isFirstTable;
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

  changed(key: string, before: Copy | undefined, after: Copy | undefined): void {
    const had = this.isForPeer(key, before);
    const has = this.isForPeer(key, after);
    if (!had && !has) return;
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

  private enqueue(key: string, had: boolean, isUrgent: boolean): void {
    const queue = isUrgent || this.urgent.has(key) ? this.urgent : this.ordinary;
    const hadEarlier = this.urgent.get(key) ?? this.ordinary.get(key) ?? false;
    if (queue === this.urgent) this.ordinary.delete(key);
    queue.set(key, had || hadEarlier);
  }

  private send(): void {
    if (!this.session.writable) return;
    const messages = this.takeBatch(this.urgent);
    if (this.urgent.size === 0 && !this.pause.running) {
      const hadOrdinary = this.ordinary.size > 0;
      messages.push(...this.takeBatch(this.ordinary));
      if (this.ordinary.size === 0) {
        // Wireshark 4.0 takes that of BGP-LS for malformed, so it is sent only where a restart needs it.
        const isAwaited = this.family === 'bgp-ls-spf' || awaitsEndOfRib(this.session);
        if (this.isFirstTable && isAwaited) messages.push(encodeEndOfRib(this.family));
        this.isFirstTable = false;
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
    for (const [key, had] of queue) {
      if (taken++ === BATCH) break;
      queue.delete(key);
      const copy = this.feed.current(key);
      const nlri = unpackBytes(key);
      if (copy && this.isForPeer(key, copy)) {
        if (!byCopy.get(copy)?.push(nlri)) byCopy.set(copy, [nlri]);
      } else if (had) {
        withdrawn.push(nlri);
      }
    }
    const messages = [...byCopy].flatMap(([copy, nlri]) => this.announce(copy, nlri, withdrawn));
    return [...messages, ...encodeUnreach(this.family, withdrawn, this.session.maxMessageSize)];
  }

  /** What does not fit a message is withdrawn, lest the peer keep an older version (RFC 8654 §4). */
  private announce(copy: Copy, nlri: Buffer[], withdrawn: Buffer[]): Buffer[] {
    const { session } = this;
    const { messages, tooLarge } = encodeReach(
      {
        family: this.family,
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
      this.log.warn(fields, 'NLRI not sent: too large for a message to this neighbor');
      withdrawn.push(...tooLarge);
    }
    return messages;
  }
}
