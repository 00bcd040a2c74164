import { DelayQueue, type Clock } from '../../base/clock.js';
import type { Log } from '../../base/log.js';
import type { Stored } from '../../base/stored.js';
import type { NodeIdentity } from '../../model/adjacency.js';
import { encodeNlri, type KnownNlri } from '../../wire/nlri.js';
import { encodeTlvs, tlv, type Tlv } from '../../wire/tlv.js';
import { SpfStatus } from '../../wire/tlvs/attributes.js';
import type { Lsdb } from './lsdb.js';
import { ownCopy, packBytes, versionOf, type Version } from './path.js';
import { SequenceNumbers } from './sequence.js';

export interface Advertisement {
  readonly nlri: KnownNlri;
  /** Without a sequence number. */
  readonly attributes: readonly Tlv[];
}

interface Own {
  readonly kind: KnownNlri['kind'];
  readonly attributes: readonly Tlv[];
  /** `attributes`, packed for comparing. */
  readonly content: string;
  /** The set that wants it. Undefined while it is on its way out. */
  readonly set: string | undefined;
}

export interface OriginatorOptions {
  readonly self: NodeIdentity;
  readonly lsdb: Lsdb;
  readonly clock: Clock;
  readonly log: Log;
  readonly bootCount: Stored<number>;
  readonly timers: {
    readonly linkStatusDown: number;
    readonly prefixStatusDown: number;
    readonly selfReadvertisement: number;
  };
}

/** Turns what this router wants to say into numbered versions in the LSDB. */
export class Originator {
  private readonly own = new Map<string, Own>();
  private readonly sets = new Map<string, Set<string>>();
  private readonly sequences: SequenceNumbers;
  private readonly linksGoing: DelayQueue<string>;
  private readonly prefixesGoing: DelayQueue<string>;
  /** NLRI that came back newer once already, with the highest number still to be outbid. */
  private readonly contested = new Map<string, bigint>();
  private readonly outbidLater: DelayQueue<string>;

  constructor(private readonly options: OriginatorOptions) {
    const { clock, timers } = options;
    const withdraw = (key: string): void => {
      this.withdraw(key);
    };
    this.sequences = new SequenceNumbers(options.bootCount);
    this.linksGoing = new DelayQueue(clock, timers.linkStatusDown, withdraw);
    this.prefixesGoing = new DelayQueue(clock, timers.prefixStatusDown, withdraw);
    this.outbidLater = new DelayQueue(clock, timers.selfReadvertisement, (key) => {
      this.outbid(key);
    });
  }

  setTimers(timers: OriginatorOptions['timers']): void {
    this.linksGoing.setDelay(timers.linkStatusDown);
    this.prefixesGoing.setDelay(timers.prefixStatusDown);
    this.outbidLater.setDelay(timers.selfReadvertisement);
  }

  /**
   * Replaces a named set of advertisements. What changes together shares a sequence number, so that NLRI with
   * equal attributes can share an UPDATE.
   */
  advertise(set: string, advertisements: readonly Advertisement[]): void {
    let sequence: bigint | undefined;
    const next = (): bigint => (sequence ??= this.sequences.next());
    const wanted = new Set<string>();
    for (const { nlri, attributes } of advertisements) {
      const key = packBytes(encodeNlri(nlri));
      const content = packBytes(encodeTlvs(attributes));
      const before = this.own.get(key);
      wanted.add(key);
      this.own.set(key, { kind: nlri.kind, attributes, content, set });
      this.linksGoing.delete(key);
      this.prefixesGoing.delete(key);
      if (before?.content !== content) this.publish(key, next());
    }
    for (const key of this.sets.get(set) ?? []) {
      const own = this.own.get(key);
      if (!wanted.has(key) && own?.set === set && this.markDown(key, own)) this.publish(key, next());
    }
    this.sets.set(set, wanted);
  }

  /** A peer sent an NLRI that names this router (RFC 9815 §6.1.1). */
  cameBack(key: string, { nlri, attributes }: Advertisement, received: Version): void {
    const ours = this.options.lsdb.entries.get(key)?.selected;
    if (!ours) {
      // Left from before a restart, or an echo of one that we withdrew: say that it is down.
      if (received.down) return;
      const kept = attributes.filter(({ name }) => name === 'igpMetric' || name === 'prefixMetric');
      if (!this.markDown(key, { kind: nlri.kind, attributes: kept })) return;
    } else if (received.sequence < ours.sequence || received.attribute === ours.attribute) {
      return;
    }
    const earlier = this.contested.get(key);
    this.contested.set(
      key,
      earlier !== undefined && earlier > received.sequence ? earlier : received.sequence,
    );
    if (earlier === undefined) {
      this.outbid(key);
      return;
    }
    const fields = { kind: nlri.kind, sequence: String(received.sequence) };
    this.options.log.warn(
      fields,
      'our own NLRI keeps coming back newer: does another router use our AS and id?',
    );
    this.outbidLater.add(key);
  }

  /** Marks all of ours down, ahead of `withdrawAll`. */
  markAllDown(): void {
    for (const set of this.sets.keys()) this.advertise(set, []);
  }

  withdrawAll(): void {
    for (const key of this.own.keys()) this.withdraw(key);
    this.stop();
  }

  stop(): void {
    for (const queue of [this.linksGoing, this.prefixesGoing, this.outbidLater]) queue.clear();
  }

  /** RFC 9815 §6.5.1. False for a SID, which has no status and is withdrawn at once. */
  private markDown(key: string, { kind, attributes: live }: Pick<Own, 'kind' | 'attributes'>): boolean {
    if (kind === 'sid') {
      this.withdraw(key);
      return false;
    }
    const attributes = [
      ...live.filter(({ name }) => name !== 'spfStatus'),
      tlv('spfStatus', SpfStatus.unreachable),
    ];
    this.own.set(key, { kind, attributes, content: packBytes(encodeTlvs(attributes)), set: undefined });
    (kind === 'prefix' ? this.prefixesGoing : this.linksGoing).add(key);
    return true;
  }

  private outbid(key: string): void {
    const received = this.contested.get(key);
    const ours = this.options.lsdb.entries.get(key)?.selected.sequence;
    if (received === undefined || (ours !== undefined && ours > received)) return;
    const sequence = this.sequences.after(received);
    if (sequence === undefined)
      this.options.log.warn({}, 'our own NLRI came back with the last sequence number');
    else this.publish(key, ours === undefined ? this.sequences.next() : sequence);
  }

  private publish(key: string, sequence: bigint): void {
    const own = this.own.get(key);
    if (!own) return;
    const tlvs = [...own.attributes, tlv('sequenceNumber', sequence)].sort((a, b) => a.type - b.type);
    const version = versionOf(packBytes(encodeTlvs(tlvs)), tlvs);
    this.options.lsdb.originate(key, this.options.self, ownCopy(version));
  }

  private withdraw(key: string): void {
    this.own.delete(key);
    this.contested.delete(key);
    this.outbidLater.delete(key);
    this.options.lsdb.withdrawOwn(key);
  }
}
