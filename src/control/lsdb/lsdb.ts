import { DelayQueue, type Clock } from '../../base/clock.js';
import { ShardedMap, type Lookup } from '../../base/sharded-map.js';
import type { NodeIdentity } from '../../model/adjacency.js';
import { kindOfNlri, type NlriKind } from './decoded.js';
import { isFromOriginator, sameContent, type Copy, type Source } from './path.js';

export interface Entry {
  /** The NLRI's bytes, packed. */
  readonly key: string;
  /** Undefined when the NLRI does not name one. */
  readonly originator: NodeIdentity | undefined;
  /** What each peer says now. Empty for our own NLRI. */
  readonly copies: readonly Copy[];
  /** The copy chosen last. Its peer may since have taken it back. */
  readonly selected: Copy;
  /** Whether SPF uses `selected`. */
  readonly inUse: boolean;
  /** What our peers were told; undefined once it is withdrawn from them. */
  readonly relayed: Copy | undefined;
}

/** A prefix NLRI ends with the prefix's last octet. */
const NLRI_TAIL = 1;

type MutableEntry = { -readonly [Field in keyof Entry]: Entry[Field] };

export interface LsdbOptions {
  readonly clock: Clock;
  readonly timers: { readonly settle: number; readonly retain: number };
  /** No more than `nlri` entries are retained after their last copy has gone. */
  limits(): { readonly nlri: number };
  /** The decision process. `inUse` is the peer whose copy was chosen last. */
  select(
    copies: readonly Copy[],
    originator: NodeIdentity | undefined,
    inUse: Source | undefined,
  ): Copy | undefined;
  isReachable(node: NodeIdentity): boolean;
  /** The content that SPF uses has changed, or its audience. Either side is undefined where there is none. */
  contentChanged(key: string, before: Copy | undefined, after: Copy | undefined): void;
  /** `entry.relayed` has changed. */
  relayChanged(entry: Entry, before: Copy | undefined): void;
}

/**
 * The link-state database: every peer's copy of each NLRI, and the one that is used and relayed.
 *
 * BGP relays one copy along a tree, so when a branch breaks, a router cannot tell whether its other copies
 * are sound or are echoes of the lost one. Trusting them at once is path hunting, and dropping the NLRI at
 * once loses routes that are still good. So relaying and SPF part ways for a while; "Flooding" in
 * docs/architecture.md has the argument.
 */
export class Lsdb {
  private readonly byKey = new ShardedMap<MutableEntry>(NLRI_TAIL);
  private readonly inUse = { node: 0, link: 0, prefix: 0, sid: 0, unknown: 0 };
  /** The copy's session died, and SPF has yet to show whether the originator did. Peers are told nothing. */
  private readonly doubted: DelayQueue<MutableEntry>;
  /** Withdrawn from our peers, and waiting for echoes to die. */
  private readonly held: DelayQueue<MutableEntry>;
  /** Moved to an equal copy, whose path our peers have yet to hear. */
  private readonly moved: DelayQueue<MutableEntry>;
  /** Withdrawn from our peers, and deleted unless a copy comes. */
  private readonly retained: DelayQueue<MutableEntry>;

  constructor(private readonly options: LsdbOptions) {
    const { clock, timers } = options;
    // Half, so that a dead node's withdrawals are out before anybody's hold ends.
    this.doubted = new DelayQueue(clock, timers.settle / 2, (entry) => {
      const best = this.best(entry);
      if (best && entry.originator && options.isReachable(entry.originator)) this.adopt(entry, best);
      else this.hold(entry);
    });
    this.held = new DelayQueue(clock, timers.settle, (entry) => {
      const best = this.best(entry);
      if (best) this.adopt(entry, best);
    });
    this.moved = new DelayQueue(clock, timers.settle, (entry) => {
      this.relay(entry, entry.selected);
    });
    this.retained = new DelayQueue(clock, timers.retain, (entry) => {
      this.remove(entry);
    });
  }

  setTimers({ settle, retain }: LsdbOptions['timers']): void {
    this.doubted.setDelay(settle / 2);
    this.held.setDelay(settle);
    this.moved.setDelay(settle);
    this.retained.setDelay(retain);
  }

  get entries(): Lookup<Entry> {
    return this.byKey;
  }

  /** How many entries are in use. */
  counts(): Record<NlriKind, number> {
    return { ...this.inUse };
  }

  /** Takes a peer's copy in place of its earlier one (RFC 9815 §6.1, rule 2). */
  receive(key: string, originator: NodeIdentity | undefined, copy: Copy): void {
    const entry = this.byKey.get(key);
    if (!entry) {
      this.create(key, originator, [copy], copy);
      return;
    }
    entry.copies = entry.copies.filter(({ source }) => source !== copy.source).concat(copy);
    this.reselect(entry, 'update');
  }

  withdraw(key: string, source: Source): void {
    const entry = this.byKey.get(key);
    if (!entry || !this.dropCopy(entry, source)) return;
    const byOriginator =
      entry.selected.source === source && isFromOriginator(entry.selected, entry.originator);
    this.reselect(entry, 'update');
    // The originator's word needs no second opinion.
    if (byOriginator && !entry.relayed) this.disuse(entry);
  }

  sessionLost(source: Source): void {
    for (const entry of this.byKey.values()) {
      if (this.dropCopy(entry, source)) this.reselect(entry, 'session lost');
    }
  }

  originate(key: string, originator: NodeIdentity, copy: Copy): void {
    const entry = this.byKey.get(key);
    if (entry) this.adopt(entry, copy);
    else this.create(key, originator, [], copy);
  }

  withdrawOwn(key: string): void {
    const entry = this.byKey.get(key);
    if (entry) this.remove(entry);
  }

  stop(): void {
    for (const queue of [this.doubted, this.held, this.moved, this.retained]) queue.clear();
  }

  private create(key: string, originator: NodeIdentity | undefined, copies: Copy[], selected: Copy): void {
    const entry = { key, originator, copies, selected, inUse: false, relayed: undefined };
    this.byKey.set(key, entry);
    this.adopt(entry, selected);
  }

  private dropCopy(entry: MutableEntry, source: Source): boolean {
    if (!entry.copies.some((copy) => copy.source === source)) return false;
    entry.copies = entry.copies.filter((copy) => copy.source !== source);
    return true;
  }

  private best(entry: Entry): Copy | undefined {
    return this.options.select(entry.copies, entry.originator, entry.selected.source);
  }

  private reselect(entry: MutableEntry, cause: 'update' | 'session lost'): void {
    const { selected, relayed } = entry;
    const best = this.best(entry);
    if (!best) {
      if (relayed) this.hold(entry);
    } else if (best === selected && relayed) {
      // Another peer's copy came or went.
    } else if (entry.copies.includes(selected) || best.source === selected.source) {
      this.adopt(entry, best);
    } else if (relayed && sameContent(best, relayed) && best.distance <= relayed.distance) {
      // An echo of what we relayed would be longer, so this is none.
      entry.selected = best;
      this.doubted.delete(entry);
      this.moved.add(entry);
    } else if (best.sequence > selected.sequence || isFromOriginator(best, entry.originator)) {
      this.adopt(entry, best);
    } else if (!relayed) {
      if (!this.held.has(entry)) this.adopt(entry, best);
    } else if (cause === 'session lost' || this.doubted.has(entry)) {
      this.moved.delete(entry);
      this.doubted.add(entry);
    } else {
      this.hold(entry);
    }
  }

  private adopt(entry: MutableEntry, copy: Copy): void {
    const before = entry.inUse ? entry.selected : undefined;
    this.stopWaiting(entry);
    entry.selected = copy;
    entry.inUse = true;
    if (!before) this.inUse[kindOfNlri(entry.key)]++;
    this.relay(entry, copy);
    if (!before || !sameContent(before, copy)) this.options.contentChanged(entry.key, before, copy);
  }

  private hold(entry: MutableEntry): void {
    if (entry.copies.length === 0 && this.retained.size >= this.options.limits().nlri) {
      this.remove(entry);
      return;
    }
    this.stopWaiting(entry);
    this.held.add(entry);
    this.retained.add(entry);
    this.relay(entry, undefined);
  }

  private remove(entry: MutableEntry): void {
    this.stopWaiting(entry);
    this.byKey.delete(entry.key);
    this.relay(entry, undefined);
    this.disuse(entry);
  }

  private disuse(entry: MutableEntry): void {
    if (!entry.inUse) return;
    entry.inUse = false;
    this.inUse[kindOfNlri(entry.key)]--;
    this.options.contentChanged(entry.key, entry.selected, undefined);
  }

  private relay(entry: MutableEntry, copy: Copy | undefined): void {
    const before = entry.relayed;
    if (before === copy) return;
    entry.relayed = copy;
    this.options.relayChanged(entry, before);
  }

  private stopWaiting(entry: MutableEntry): void {
    this.doubted.delete(entry);
    this.held.delete(entry);
    this.moved.delete(entry);
    this.retained.delete(entry);
  }
}
