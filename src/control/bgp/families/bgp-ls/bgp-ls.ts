import { DelayQueue, type Clock } from '../../../../base/clock.js';
import type { Log } from '../../../../base/log.js';
import type { Lookup } from '../../../../base/sharded-map.js';
import type { Config, LimitsConfig } from '../../../../config/config.js';
import type { NodeIdentity } from '../../../../model/adjacency.js';
import { encodeNlri, type KnownNlri } from '../../../../wire/nlri.js';
import { decodeTlvs, encodeTlvs, tlv, type Tlv } from '../../../../wire/tlv.js';
import { SpfStatus } from '../../../../wire/tlvs/attributes.js';
import { Lsdb, type Entry } from '../../../lsdb/lsdb.js';
import type { Advertisement } from '../../../lsdb/originator.js';
import { ownCopy, packBytes, unpackBytes, versionOf, type Copy } from '../../../lsdb/path.js';
import { LinkStateSessions } from '../../link-state/sessions.js';
import { bestPath } from './best-path.js';
import { readNlri } from './validation.js';

/** `attributes` is undefined once the NLRI is gone. They may hold malformed TLVs (RFC 9552 §8.2.2). */
export type LinkStateListener = (
  key: string,
  nlri: KnownNlri,
  attributes: readonly Tlv[] | undefined,
) => void;

export interface LinkStateRibOptions {
  readonly config: Config;
  readonly clock: Clock;
  readonly log: Log;
  readonly limits: () => LimitsConfig;
  /** The entries of the BGP-LS-SPF database. */
  readonly fabric: Lookup<Entry>;
  isReachable(node: NodeIdentity): boolean;
}

/**
 * A withdrawal may only mean that a path has broken, so routers go on using the NLRI for a while. An NLRI
 * that is really gone says so first, with these in place of all its TLVs.
 */
const GONE = [tlv('spfStatus', SpfStatus.unreachable)];

/** BGP-LS (SAFI 71): the LSDB's flooding, with the ordinary decision process and no sequence numbers. */
export class LinkStateRib {
  readonly sessions: LinkStateSessions;
  private readonly table: Lsdb;
  private readonly listeners: LinkStateListener[] = [];
  private readonly sets = new Map<string, ReadonlySet<string>>();
  /** Our own NLRI, each with the set that wants it, or none while it is on its way out. */
  private readonly own = new Map<string, string | undefined>();
  private readonly going: DelayQueue<string>;

  constructor(private readonly options: LinkStateRibOptions) {
    const { config, clock } = options;
    this.table = new Lsdb({
      clock,
      timers: config.timers,
      limits: options.limits,
      select: bestPath,
      isReachable: (node) => options.isReachable(node),
      contentChanged: (key, before, after) => {
        this.sessions.contentChanged(key, before, after);
        this.tellListeners(key, before, after);
      },
      relayChanged: (entry, before) => {
        this.sessions.relayChanged(entry, before);
      },
    });
    this.sessions = new LinkStateSessions({ ...options, table: this.table });
    this.going = new DelayQueue(clock, config.timers.linkStatusDown, (key) => {
      this.withdraw(key);
    });
  }

  get entries(): Lookup<Entry> {
    return this.table.entries;
  }

  reconfigure(config: Config): void {
    this.table.setTimers(config.timers);
    this.going.setDelay(config.timers.linkStatusDown);
    this.sessions.reconfigure(config);
  }

  /** The listener hears of each later change to a selected NLRI of a known type, ours included. */
  listen(listener: LinkStateListener): void {
    this.listeners.push(listener);
  }

  /** Replaces a named set of our own NLRI. */
  advertise(set: string, advertisements: readonly Advertisement[]): void {
    const before = this.sets.get(set) ?? [];
    const wanted = new Map(advertisements.map((one) => [packBytes(encodeNlri(one.nlri)), one.attributes]));
    this.sets.set(set, new Set(wanted.keys()));
    for (const [key, attributes] of wanted) {
      this.own.set(key, set);
      this.going.delete(key);
      this.publish(key, attributes);
    }
    for (const key of before) {
      if (wanted.has(key) || this.own.get(key) !== set) continue;
      this.own.set(key, undefined);
      this.going.add(key);
      this.publish(key, GONE);
    }
  }

  /** Marks all of ours down, ahead of `withdrawAll`. */
  markAllDown(): void {
    for (const set of this.sets.keys()) this.advertise(set, []);
  }

  withdrawAll(): void {
    for (const key of this.own.keys()) this.withdraw(key);
    this.going.clear();
  }

  stop(): void {
    this.going.clear();
    this.table.stop();
  }

  private publish(key: string, attributes: readonly Tlv[]): void {
    const tlvs = attributes.toSorted((a, b) => a.type - b.type);
    const attribute = tlvs.length > 0 ? packBytes(encodeTlvs(tlvs)) : undefined;
    const current = this.entries.get(key)?.selected;
    if (current && current.attribute === attribute) return;
    const { asn, id } = this.options.config.router;
    this.table.originate(key, { asn, id }, ownCopy(versionOf(attribute, tlvs)));
  }

  private withdraw(key: string): void {
    this.own.delete(key);
    this.table.withdrawOwn(key);
  }

  private tellListeners(key: string, before: Copy | undefined, after: Copy | undefined): void {
    const isUp = after !== undefined && !after.down;
    if (!isUp && (!before || before.down)) return;
    const nlri = readNlri(unpackBytes(key));
    if (typeof nlri === 'string' || nlri.kind === 'unknown') return;
    const attributes = isUp ? decodeTlvs(unpackBytes(after.attribute ?? '')) : undefined;
    for (const listener of this.listeners) listener(key, nlri, attributes);
  }
}
