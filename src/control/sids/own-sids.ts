import { isSameData } from '../../base/equal.js';
import type { Address } from '../../base/ip.js';
import type { Log } from '../../base/log.js';
import type { Settings } from '../../base/settings.js';
import type { Stored } from '../../base/stored.js';
import type { Adjacency } from '../../model/adjacency.js';
import { isPresumed, type Forwarding, type InstallState, type LocalSid } from '../../model/fib.js';
import { nextHopOver } from '../../model/next-hop.js';
import { Owned, type Owner } from '../../model/owner.js';
import type { Participation } from '../spf/participation.js';
import { SidAllocator } from './allocation.js';
import { planSids, type OwnSid, type SidConfig, type SidRequest } from './plan.js';

export interface OwnSidsOptions {
  readonly settings: Settings<SidConfig>;
  readonly forwarding: Forwarding;
  readonly store: Stored<Record<string, Address>>;
  readonly participation: Participation;
  readonly log: Log;
  /** Runs when an owner's requests have changed `wanted`. */
  readonly onChange: () => void;
}

/** How a SID or a label stands in the dataplane. */
export interface InstallStatus {
  /** Why it is not installed now. */
  readonly failure: string | undefined;
  readonly presumed: boolean;
}

export function failureIn(state: InstallState | undefined): string | undefined {
  if (!state) return 'the dataplane has not installed it yet';
  return state.state === 'failed' ? state.reason : undefined;
}

/** This router's SIDs. Those of the configuration have their addresses from the start, whichever link comes up first. */
export class OwnSids {
  /** The SIDs to install. A SID that has not changed stays the same object. */
  wanted: readonly LocalSid[] = [];
  private readonly allocator: SidAllocator;
  private readonly requests = new Owned<SidRequest>();
  private planned: readonly OwnSid[] = [];
  /** By the key of the SID. */
  private active = new Map<string, LocalSid>();
  private activeByRequest = new Map<string, LocalSid[]>();
  private adjacencies = new Map<string, Adjacency>();

  constructor(private readonly options: OwnSidsOptions) {
    const { settings, store } = options;
    this.allocator = new SidAllocator(settings.current, store);
    this.plan();
    settings.onChange(() => {
      this.allocator.configure(settings.current);
      this.plan();
    });
  }

  /** Replaces the owner's earlier requests. */
  requestSids(owner: Owner, requests: readonly SidRequest[]): void {
    if (!this.requests.set(owner, requests)) return;
    this.plan();
    this.options.onChange();
  }

  setAdjacencies(adjacencies: readonly Adjacency[]): void {
    this.adjacencies = new Map(adjacencies.map((adjacency) => [adjacency.interface, adjacency]));
    this.refresh();
  }

  /** Works out `wanted` again. Call it when the router has joined or left an algorithm. */
  refresh(): void {
    const active = new Map<string, LocalSid>();
    this.activeByRequest = new Map();
    for (const planned of this.planned) {
      const fresh = this.activate(planned);
      if (!fresh) continue;
      const current = this.active.get(planned.key);
      const sid = current && isSameData(current, fresh) ? current : fresh;
      active.set(planned.key, sid);
      const { request } = planned;
      if (request)
        this.activeByRequest.set(request.key, [...(this.activeByRequest.get(request.key) ?? []), sid]);
    }
    this.active = active;
    this.wanted = [...active.values()];
  }

  /** All installed SIDs, or those of the request with this key. */
  installed(request?: string): LocalSid[] {
    const sids = request === undefined ? this.wanted : (this.activeByRequest.get(request) ?? []);
    return sids.filter((sid) => this.options.forwarding.sidState(sid)?.state === 'installed');
  }

  /** All but the automatic End.X SIDs of links that have no IPv6 neighbour, which nobody asked for. */
  list(): (OwnSid & InstallStatus)[] {
    return this.planned
      .filter(
        (planned) =>
          planned.configured || (planned.fault ?? planned.request) !== undefined || this.withNextHop(planned),
      )
      .map((planned) => ({
        ...planned,
        local: this.active.get(planned.key) ?? planned.local,
        presumed: isPresumed(this.options.forwarding.sidState(this.active.get(planned.key) ?? planned.local)),
        failure:
          planned.fault ??
          this.options.participation.absenceFrom(planned.local.algorithm) ??
          this.failureOf(planned),
      }));
  }

  /** Those of `list` that have an address, whether or not they are wanted now. */
  withAddresses(): LocalSid[] {
    return this.list().flatMap(({ local, fault }) => (fault === undefined ? local : []));
  }

  /** The first End SID, preferring algorithm 0, which every router can send an ICMP error back to. */
  defaultSource(): Address | undefined {
    const ends = this.wanted.filter(({ behavior }) => behavior.name === 'End');
    return (ends.find(({ algorithm }) => algorithm === 0) ?? ends[0])?.sid;
  }

  private plan(): void {
    const { settings, forwarding } = this.options;
    const known = new Set(this.planned.filter(({ fault }) => fault !== undefined).map(({ key }) => key));
    this.planned = planSids(settings.current, forwarding, this.allocator, this.requests.all());
    for (const { key, local, request, fault } of this.planned) {
      if (fault === undefined || known.has(key)) continue;
      this.options.log.error(
        { behavior: local.behavior.name, purpose: request?.key, reason: fault },
        'SID not allocated',
      );
    }
    this.refresh();
  }

  private activate(planned: OwnSid): LocalSid | undefined {
    if (planned.fault !== undefined || !this.options.participation.rules.has(planned.local.algorithm))
      return undefined;
    return this.withNextHop(planned);
  }

  /** Undefined if it needs a neighbour that is not there. */
  private withNextHop(planned: OwnSid): LocalSid | undefined {
    const target = planned.request?.target;
    if (target) return 'absence' in target ? undefined : { ...planned.local, ...target };
    if (planned.interface === undefined || planned.local.nextHop) return planned.local;
    const adjacency = this.adjacencies.get(planned.interface);
    const nextHop =
      adjacency && nextHopOver(adjacency, planned.local.behavior.name === 'End.DX4' ? 'ipv4' : 'ipv6');
    return nextHop && { ...planned.local, nextHop };
  }

  private failureOf(planned: OwnSid): string | undefined {
    const target = planned.request?.target;
    if (target && 'absence' in target) return target.absence;
    const sid = this.active.get(planned.key);
    if (!sid) {
      const name = planned.interface ?? '';
      return `the link on ${name} ${this.adjacencies.has(name) ? 'has no IPv6 neighbor' : 'is down'}`;
    }
    return failureIn(this.options.forwarding.sidState(sid));
  }
}
