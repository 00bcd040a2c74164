import { isSameData } from '../../base/equal.js';
import type { Address } from '../../base/ip.js';
import type { Log } from '../../base/log.js';
import type { Stored } from '../../base/stored.js';
import type { Config } from '../../config/config.js';
import type { Adjacency } from '../../model/adjacency.js';
import { isPresumed, type Forwarding, type LocalSid } from '../../model/fib.js';
import { nextHopOver } from '../../model/next-hop.js';
import type { Participation } from '../spf/participation.js';
import { SidAllocator } from './allocation.js';
import { planSids, type PlannedSid, type SidWish } from './plan.js';

export interface OwnSid extends PlannedSid {
  /** Why it is not installed now. */
  readonly failure: string | undefined;
  readonly presumed: boolean;
}

/** This router's SIDs. Those of the configuration have their addresses from the start, whatever the order in which links come up. */
export class OwnSids {
  /** Those to install. A SID that has not changed stays the same object. */
  wanted: readonly LocalSid[] = [];
  private readonly allocator: SidAllocator;
  /** By the module that has them. */
  private readonly wishes = new Map<string, readonly SidWish[]>();
  private planned: readonly PlannedSid[] = [];
  /** By the key of the plan. */
  private active = new Map<string, LocalSid>();
  /** By the key of the wish. */
  private granted = new Map<string, LocalSid[]>();
  private adjacencies = new Map<string, Adjacency>();

  constructor(
    private config: Config,
    private readonly forwarding: Forwarding,
    store: Stored<Record<string, Address>>,
    private readonly participation: Participation,
    private readonly log: Log,
  ) {
    this.allocator = new SidAllocator(config, store);
    this.plan();
  }

  reconfigure(config: Config): void {
    this.config = config;
    this.allocator.configure(config);
    this.plan();
  }

  /** Replaces the owner's earlier wishes, and tells whether they differ. */
  setWishes(owner: string, wishes: readonly SidWish[]): boolean {
    if (isSameData(this.wishes.get(owner) ?? [], wishes)) return false;
    this.wishes.set(owner, wishes);
    this.plan();
    return true;
  }

  setAdjacencies(adjacencies: readonly Adjacency[]): void {
    this.adjacencies = new Map(adjacencies.map((adjacency) => [adjacency.interface, adjacency]));
    this.refresh();
  }

  /** For when the router has joined or left an algorithm. */
  refresh(): void {
    const active = new Map<string, LocalSid>();
    this.granted = new Map();
    for (const planned of this.planned) {
      const fresh = this.activate(planned);
      if (!fresh) continue;
      const current = this.active.get(planned.key);
      const sid = current && isSameData(current, fresh) ? current : fresh;
      active.set(planned.key, sid);
      const { wish } = planned;
      if (wish) this.granted.set(wish.key, [...(this.granted.get(wish.key) ?? []), sid]);
    }
    this.active = active;
    this.wanted = [...active.values()];
  }

  /** All of them, or those of the wish with this key. */
  installed(wish?: string): LocalSid[] {
    const sids = wish === undefined ? this.wanted : (this.granted.get(wish) ?? []);
    return sids.filter((sid) => this.forwarding.sidState(sid)?.state === 'installed');
  }

  /** All but the automatic End.X SIDs of links that have no IPv6 neighbour, which nobody asked for. */
  list(): OwnSid[] {
    return this.planned
      .filter(
        (planned) =>
          planned.configured || (planned.fault ?? planned.wish) !== undefined || this.withNextHop(planned),
      )
      .map((planned) => ({
        ...planned,
        local: this.active.get(planned.key) ?? planned.local,
        presumed: isPresumed(this.forwarding.sidState(this.active.get(planned.key) ?? planned.local)),
        failure:
          planned.fault ?? this.participation.absenceFrom(planned.local.algorithm) ?? this.failureOf(planned),
      }));
  }

  private plan(): void {
    const known = new Set(this.planned.filter(({ fault }) => fault !== undefined).map(({ key }) => key));
    this.planned = planSids(this.config, this.forwarding, this.allocator, [...this.wishes.values()].flat());
    for (const { key, local, wish, fault } of this.planned) {
      if (fault === undefined || known.has(key)) continue;
      this.log.error(
        { behavior: local.behavior.name, purpose: wish?.key, reason: fault },
        'SID not allocated',
      );
    }
    this.refresh();
  }

  private activate(planned: PlannedSid): LocalSid | undefined {
    if (planned.fault !== undefined || !this.participation.rules.has(planned.local.algorithm))
      return undefined;
    return this.withNextHop(planned);
  }

  /** Undefined if it needs a neighbour that is not there. */
  private withNextHop(planned: PlannedSid): LocalSid | undefined {
    const target = planned.wish?.target;
    if (target) return 'absence' in target ? undefined : { ...planned.local, ...target };
    if (planned.interface === undefined || planned.local.nextHop) return planned.local;
    const adjacency = this.adjacencies.get(planned.interface);
    const nextHop =
      adjacency && nextHopOver(adjacency, planned.local.behavior.name === 'End.DX4' ? 'ipv4' : 'ipv6');
    return nextHop && { ...planned.local, nextHop };
  }

  private failureOf(planned: PlannedSid): string | undefined {
    const target = planned.wish?.target;
    if (target && 'absence' in target) return target.absence;
    const sid = this.active.get(planned.key);
    if (!sid) {
      const name = planned.interface ?? '';
      return `the link on ${name} ${this.adjacencies.has(name) ? 'has no IPv6 neighbor' : 'is down'}`;
    }
    const state = this.forwarding.sidState(sid);
    if (!state) return 'the dataplane has not installed it yet';
    return state.state === 'failed' ? state.reason : undefined;
  }
}
