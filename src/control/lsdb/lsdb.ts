import { DelayQueue, type Clock } from '../../base/clock.js';
import type { Settings } from '../../base/settings.js';
import { ShardedMap, type Lookup } from '../../base/sharded-map.js';
import type { Config } from '../../config/config.js';
import type { NodeIdentity } from '../../model/adjacency.js';
import { kindOfType, type Nlri } from '../../wire/nlri.js';
import { isFromOriginator, sameContent, type Decoded, type Path, type Source } from './path.js';

export type NlriKind = Nlri['kind'];

export interface Entry {
  /** The NLRI's bytes, packed. */
  readonly key: string;
  /** Undefined when the NLRI does not name one. */
  readonly originator: NodeIdentity | undefined;
  /** The current path from each peer. Empty for our own NLRI. */
  readonly paths: readonly Path[];
  /** The path that was selected last. Its peer may since have withdrawn it. */
  readonly selected: Path;
  /** Whether SPF uses `selected`. */
  readonly inUse: boolean;
  /** The path that we advertise. It is undefined once the NLRI is withdrawn from our peers. */
  readonly advertised: Path | undefined;
}

/** A prefix NLRI ends with the prefix's last octet. */
const NLRI_TAIL = 1;

/** Reads the NLRI type from the key, without decoding the rest. */
function kindOfNlri(key: string): NlriKind {
  return kindOfType((key.charCodeAt(0) << 8) | key.charCodeAt(1));
}

/**
 * Hears that the content which SPF uses has changed, or the peers that it may go to. Either path is undefined where
 * there is none. `decoded` is present if an UPDATE caused the change, and may belong to a path other than `after`.
 */
export type ContentListener = (key: string, before?: Path, after?: Path, decoded?: Decoded) => void;

type MutableEntry = { -readonly [Field in keyof Entry]: Entry[Field] };

export interface LsdbOptions {
  readonly clock: Clock;
  /** No more than `limits.nlri` entries are retained after their last path has gone. */
  readonly settings: Settings<Pick<Config, 'timers' | 'limits'>>;
  /** The decision process. `inUse` is the peer whose path was chosen last. */
  select(
    paths: readonly Path[],
    originator: NodeIdentity | undefined,
    inUse: Source | undefined,
  ): Path | undefined;
  isReachable(node: NodeIdentity): boolean;
  readonly contentChanged: ContentListener;
  /** `entry.advertised` has changed. */
  advertisedChanged(entry: Entry, before: Path | undefined): void;
}

/**
 * The link-state database: every peer's path for each NLRI, and the one that is used and advertised.
 *
 * BGP advertises one path along a tree. When a branch breaks, a router cannot tell whether its other paths are
 * valid or loop back through the failed one. Using them at once causes path hunting, and deleting the NLRI at once
 * loses routes that still work. So for a while SPF keeps using an NLRI that is withdrawn from the peers. "Flooding"
 * in docs/architecture.md gives the reasoning.
 */
export class Lsdb {
  private readonly byKey = new ShardedMap<MutableEntry>(NLRI_TAIL);
  private readonly inUse = { node: 0, link: 0, prefix: 0, sid: 0, unknown: 0 };
  /** The path's session went down, and SPF has yet to show whether the originator is reachable. Nothing is sent. */
  private readonly awaitingSpf: DelayQueue<MutableEntry>;
  /** Withdrawn from our peers, until the paths that loop back through the failed one are withdrawn too. */
  private readonly holdDown: DelayQueue<MutableEntry>;
  /** Switched to a path with the same content, which has yet to be advertised. */
  private readonly pendingReadvertise: DelayQueue<MutableEntry>;
  /** Withdrawn from our peers, and deleted unless a path comes. */
  private readonly retained: DelayQueue<MutableEntry>;

  constructor(private readonly options: LsdbOptions) {
    const { clock, settings } = options;
    const { timers } = settings.current;
    // Half the settle time, so that a failed node's NLRI are withdrawn before any router's hold-down ends.
    this.awaitingSpf = new DelayQueue(clock, timers.settle / 2, (entry) => {
      const best = this.best(entry);
      if (best && entry.originator && options.isReachable(entry.originator)) this.use(entry, best);
      else this.startHoldDown(entry);
    });
    this.holdDown = new DelayQueue(clock, timers.settle, (entry) => {
      const best = this.best(entry);
      if (best) this.use(entry, best);
    });
    this.pendingReadvertise = new DelayQueue(clock, timers.settle, (entry) => {
      this.advertise(entry, entry.selected);
    });
    this.retained = new DelayQueue(clock, timers.retain, (entry) => {
      this.remove(entry);
    });
    settings.onChange(() => {
      const { settle, retain } = settings.current.timers;
      this.awaitingSpf.setDelay(settle / 2);
      this.holdDown.setDelay(settle);
      this.pendingReadvertise.setDelay(settle);
      this.retained.setDelay(retain);
    });
  }

  get entries(): Lookup<Entry> {
    return this.byKey;
  }

  /** How many entries are in use. */
  counts(): Record<NlriKind, number> {
    return { ...this.inUse };
  }

  /** Takes a peer's path in place of its earlier one (RFC 9815 §6.1, rule 2). */
  receive(key: string, originator: NodeIdentity | undefined, path: Path, decoded?: Decoded): void {
    const entry = this.byKey.get(key);
    if (!entry) {
      this.create(key, originator, [path], path, decoded);
      return;
    }
    entry.paths = entry.paths.filter(({ source }) => source !== path.source).concat(path);
    this.reselect(entry, 'update', decoded);
  }

  withdraw(key: string, source: Source): void {
    const entry = this.byKey.get(key);
    if (!entry || !this.dropPath(entry, source)) return;
    const byOriginator =
      entry.selected.source === source && isFromOriginator(entry.selected, entry.originator);
    this.reselect(entry, 'update');
    // A withdrawal by the originator itself is final.
    if (byOriginator && !entry.advertised) this.stopUsing(entry);
  }

  sessionLost(source: Source): void {
    for (const entry of this.byKey.values()) {
      if (this.dropPath(entry, source)) this.reselect(entry, 'session lost');
    }
  }

  originate(key: string, originator: NodeIdentity, path: Path): void {
    const entry = this.byKey.get(key);
    if (entry) this.use(entry, path);
    else this.create(key, originator, [], path);
  }

  withdrawOwn(key: string): void {
    const entry = this.byKey.get(key);
    if (entry) this.remove(entry);
  }

  stop(): void {
    for (const queue of [this.awaitingSpf, this.holdDown, this.pendingReadvertise, this.retained])
      queue.clear();
  }

  private create(
    key: string,
    originator: NodeIdentity | undefined,
    paths: Path[],
    selected: Path,
    decoded?: Decoded,
  ): void {
    const entry = { key, originator, paths, selected, inUse: false, advertised: undefined };
    this.byKey.set(key, entry);
    this.use(entry, selected, decoded);
  }

  private dropPath(entry: MutableEntry, source: Source): boolean {
    if (!entry.paths.some((path) => path.source === source)) return false;
    entry.paths = entry.paths.filter((path) => path.source !== source);
    return true;
  }

  private best(entry: Entry): Path | undefined {
    return this.options.select(entry.paths, entry.originator, entry.selected.source);
  }

  private reselect(entry: MutableEntry, cause: 'update' | 'session lost', decoded?: Decoded): void {
    const { selected, advertised } = entry;
    const best = this.best(entry);
    if (!best) {
      if (advertised) this.startHoldDown(entry);
    } else if (best === selected && advertised) {
      // Another peer's path came or went.
    } else if (entry.paths.includes(selected) || best.source === selected.source) {
      this.use(entry, best, decoded);
    } else if (advertised && sameContent(best, advertised) && best.distance <= advertised.distance) {
      // A path that loops back through us would be longer than the one that we advertised.
      entry.selected = best;
      this.awaitingSpf.delete(entry);
      this.pendingReadvertise.add(entry);
    } else if (best.sequence > selected.sequence || isFromOriginator(best, entry.originator)) {
      this.use(entry, best, decoded);
    } else if (!advertised) {
      if (!this.holdDown.has(entry)) this.use(entry, best, decoded);
    } else if (cause === 'session lost' || this.awaitingSpf.has(entry)) {
      this.pendingReadvertise.delete(entry);
      this.awaitingSpf.add(entry);
    } else {
      this.startHoldDown(entry);
    }
  }

  private use(entry: MutableEntry, path: Path, decoded?: Decoded): void {
    const before = entry.inUse ? entry.selected : undefined;
    this.stopWaiting(entry);
    entry.selected = path;
    entry.inUse = true;
    if (!before) this.inUse[kindOfNlri(entry.key)]++;
    this.advertise(entry, path);
    if (!before || !sameContent(before, path)) this.options.contentChanged(entry.key, before, path, decoded);
  }

  private startHoldDown(entry: MutableEntry): void {
    if (entry.paths.length === 0 && this.retained.size >= this.options.settings.current.limits.nlri) {
      this.remove(entry);
      return;
    }
    this.stopWaiting(entry);
    this.holdDown.add(entry);
    this.retained.add(entry);
    this.advertise(entry, undefined);
  }

  private remove(entry: MutableEntry): void {
    this.stopWaiting(entry);
    this.byKey.delete(entry.key);
    this.advertise(entry, undefined);
    this.stopUsing(entry);
  }

  private stopUsing(entry: MutableEntry): void {
    if (!entry.inUse) return;
    entry.inUse = false;
    this.inUse[kindOfNlri(entry.key)]--;
    this.options.contentChanged(entry.key, entry.selected, undefined);
  }

  private advertise(entry: MutableEntry, path: Path | undefined): void {
    const before = entry.advertised;
    if (before === path) return;
    entry.advertised = path;
    this.options.advertisedChanged(entry, before);
  }

  private stopWaiting(entry: MutableEntry): void {
    this.awaitingSpf.delete(entry);
    this.holdDown.delete(entry);
    this.pendingReadvertise.delete(entry);
    this.retained.delete(entry);
  }
}
