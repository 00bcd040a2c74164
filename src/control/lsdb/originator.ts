import { DelayQueue, type Clock } from '../../base/clock.js';
import type { Log } from '../../base/log.js';
import type { Settings } from '../../base/settings.js';
import type { Stored } from '../../base/stored.js';
import type { Config } from '../../config/config.js';
import type { NodeIdentity } from '../../model/adjacency.js';
import { encodeNlri, type KnownNlri } from '../../wire/nlri.js';
import { encodeTlvs, tlv, type Tlv } from '../../wire/tlv.js';
import { SpfStatus } from '../../wire/tlvs/attributes.js';
import type { Lsdb } from './lsdb.js';
import { ownPath, packBytes, versionOf, type Version } from './path.js';

export interface Advertisement {
  readonly nlri: KnownNlri;
  /** Without a sequence number. */
  readonly attributes: readonly Tlv[];
}

interface OwnNlri {
  readonly kind: KnownNlri['kind'];
  readonly attributes: readonly Tlv[];
  /** `attributes`, packed for comparing. */
  readonly content: string;
  /** The set that it belongs to. Undefined while it is advertised as unreachable. */
  readonly set: string | undefined;
}

/** The timer for which an NLRI is advertised as unreachable before it is withdrawn (RFC 9815 §6.5.1). */
type DownTimer = 'linkStatusDown' | 'prefixStatusDown';

/** What differs between the families in the origination of NLRI. */
export interface OriginationRules {
  /** Absent in a family without sequence numbers. */
  readonly sequences?: SequenceNumbers;
  /** Undefined for a kind of NLRI that is withdrawn at once. */
  downTimer(kind: KnownNlri['kind']): DownTimer | undefined;
  /** Whether an NLRI keeps its other TLVs while it is advertised as unreachable. */
  readonly keepsTlvsWhenDown: boolean;
}

export interface OriginatorOptions extends OriginationRules {
  readonly settings: Settings<Pick<Config, 'timers'>>;
  readonly self: NodeIdentity;
  readonly lsdb: Lsdb;
  readonly clock: Clock;
  readonly log: Log;
}

/** Keeps this router's own NLRI in the database of one link-state family. */
export class Originator {
  private readonly own = new Map<string, OwnNlri>();
  private readonly sets = new Map<string, Set<string>>();
  private readonly pendingWithdrawal: Record<DownTimer, DelayQueue<string>>;
  /** For each of our NLRI that has come back newer, the highest sequence number that it had. */
  private readonly receivedSequences = new Map<string, bigint>();
  private readonly pendingReorigination: DelayQueue<string>;

  constructor(private readonly options: OriginatorOptions) {
    const { clock, settings } = options;
    const queue = (
      timer: DownTimer | 'selfReadvertisement',
      expire: (key: string) => void,
    ): DelayQueue<string> => {
      const made = new DelayQueue(clock, settings.current.timers[timer], expire);
      settings.onChange(() => {
        made.setDelay(settings.current.timers[timer]);
      });
      return made;
    };
    const withdraw = this.withdraw.bind(this);
    this.pendingWithdrawal = {
      linkStatusDown: queue('linkStatusDown', withdraw),
      prefixStatusDown: queue('prefixStatusDown', withdraw),
    };
    this.pendingReorigination = queue('selfReadvertisement', this.reoriginateWithHigherSequence.bind(this));
  }

  /**
   * Replaces a named set of advertisements. What changes together shares a sequence number, so that NLRI with
   * equal attributes can share an UPDATE.
   */
  advertise(set: string, advertisements: readonly Advertisement[]): void {
    let sequence: bigint | undefined;
    const next = (): bigint | undefined => (sequence ??= this.options.sequences?.next());
    // Of several with the same NLRI the last counts, or they would replace each other in every call.
    const wanted = new Map(advertisements.map((one) => [packBytes(encodeNlri(one.nlri)), one]));
    for (const [key, { nlri, attributes }] of wanted) {
      const content = packBytes(encodeTlvs(attributes));
      const before = this.own.get(key);
      this.own.set(key, { kind: nlri.kind, attributes, content, set });
      this.pendingWithdrawal.linkStatusDown.delete(key);
      this.pendingWithdrawal.prefixStatusDown.delete(key);
      if (before?.content !== content) this.publish(key, next());
    }
    for (const key of this.sets.get(set) ?? []) {
      const own = this.own.get(key);
      if (!wanted.has(key) && own?.set === set && this.markDown(key, own)) this.publish(key, next());
    }
    this.sets.set(set, new Set(wanted.keys()));
  }

  /** A peer sent an NLRI that names this router (RFC 9815 §6.1.1). */
  receivedOwn(key: string, { nlri, attributes }: Advertisement, received: Version): void {
    const ours = this.options.lsdb.entries.get(key)?.selected;
    if (!ours) {
      // It is left from before a restart, or we have withdrawn it, so it is advertised as unreachable.
      if (received.down) return;
      const kept = attributes.filter(({ name }) => name === 'igpMetric' || name === 'prefixMetric');
      if (!this.markDown(key, { kind: nlri.kind, attributes: kept })) return;
    } else if (received.sequence < ours.sequence || received.attribute === ours.attribute) {
      return;
    }
    const earlier = this.receivedSequences.get(key);
    this.receivedSequences.set(
      key,
      earlier !== undefined && earlier > received.sequence ? earlier : received.sequence,
    );
    if (earlier === undefined) {
      this.reoriginateWithHigherSequence(key);
      return;
    }
    const fields = { kind: nlri.kind, sequence: String(received.sequence) };
    this.options.log.warn(
      fields,
      'our own NLRI keeps coming back newer: does another router use our AS and id?',
    );
    this.pendingReorigination.add(key);
  }

  /** Advertises all our NLRI as unreachable, ahead of `withdrawAll`. */
  markAllDown(): void {
    for (const set of this.sets.keys()) this.advertise(set, []);
  }

  withdrawAll(): void {
    for (const key of this.own.keys()) this.withdraw(key);
    this.stop();
  }

  stop(): void {
    for (const queue of [...Object.values(this.pendingWithdrawal), this.pendingReorigination]) queue.clear();
  }

  /** Returns false if the NLRI was withdrawn at once instead. */
  private markDown(key: string, { kind, attributes: live }: Pick<OwnNlri, 'kind' | 'attributes'>): boolean {
    const timer = this.options.downTimer(kind);
    if (!timer) {
      this.withdraw(key);
      return false;
    }
    const kept = this.options.keepsTlvsWhenDown ? live.filter(({ name }) => name !== 'spfStatus') : [];
    const attributes = [...kept, tlv('spfStatus', SpfStatus.unreachable)];
    this.own.set(key, { kind, attributes, content: packBytes(encodeTlvs(attributes)), set: undefined });
    this.pendingWithdrawal[timer].add(key);
    return true;
  }

  private reoriginateWithHigherSequence(key: string): void {
    const { sequences } = this.options;
    const received = this.receivedSequences.get(key);
    const ours = this.options.lsdb.entries.get(key)?.selected.sequence;
    if (!sequences || received === undefined || (ours !== undefined && ours > received)) return;
    const sequence = sequences.after(received);
    if (sequence === undefined)
      this.options.log.warn({}, 'our own NLRI came back with the last sequence number');
    else this.publish(key, ours === undefined ? sequences.next() : sequence);
  }

  private publish(key: string, sequence: bigint | undefined): void {
    const own = this.own.get(key);
    if (!own) return;
    const tlvs = [...own.attributes];
    if (sequence !== undefined) tlvs.push(tlv('sequenceNumber', sequence));
    tlvs.sort((a, b) => a.type - b.type);
    const version = versionOf(tlvs.length > 0 ? packBytes(encodeTlvs(tlvs)) : undefined, tlvs);
    this.options.lsdb.originate(key, this.options.self, ownPath(version));
  }

  private withdraw(key: string): void {
    this.own.delete(key);
    this.receivedSequences.delete(key);
    this.pendingReorigination.delete(key);
    this.options.lsdb.withdrawOwn(key);
  }
}

const LAST_SEQUENCE = 2n ** 64n - 1n;

/**
 * Sequence numbers that grow for the router's whole life (RFC 9815 §5.2.4). The upper half counts boots, and
 * is saved before any number that has it is used.
 */
export class SequenceNumbers {
  private last: bigint;
  private savedBootCount: number | undefined;

  constructor(private readonly bootCount: Stored<number>) {
    this.last = BigInt.asUintN(64, BigInt((bootCount.load() ?? 0) + 1) << 32n);
  }

  next(): bigint {
    // After a wrap the neighbours still prefer the originator's path (§6.1, rule 1), and the old ones are withdrawn.
    return this.reach(this.last === LAST_SEQUENCE ? 1n : this.last + 1n);
  }

  /** The number that supersedes a stale version of our own NLRI (§6.1.1). There is none after the highest. */
  after(received: bigint): bigint | undefined {
    if (received === LAST_SEQUENCE) return undefined;
    if (received >= this.last) this.reach(received + 1n);
    return received + 1n;
  }

  private reach(sequence: bigint): bigint {
    const bootCount = Number(sequence >> 32n);
    if (bootCount !== this.savedBootCount) this.bootCount.save(bootCount);
    this.savedBootCount = bootCount;
    return (this.last = sequence);
  }
}
