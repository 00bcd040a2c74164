import type { Adjacency } from '../base/adjacency.js';
import type { Address } from '../base/ip.js';
import type { Stored } from '../base/stored.js';
import type { Config } from '../config/config.js';
import type { Forwarding, LocalSid } from './fib.js';
import { isSameNextHop, nextHopOver } from './next-hop.js';
import type { Participation } from './participation.js';
import { planSids, type PlannedSid } from './sid-plan.js';

export interface OwnSid extends PlannedSid {
  /** Why it is not installed now. */
  readonly failure: string | undefined;
}

/** This router's SIDs. Each has its address from the start, whatever the order in which links come up. */
export class OwnSids {
  /** Those to install. A SID that has not changed stays the same object. */
  wanted: readonly LocalSid[] = [];
  private readonly planned: readonly PlannedSid[];
  private active = new Map<PlannedSid, LocalSid>();
  private adjacencies = new Map<string, Adjacency>();

  constructor(
    config: Config,
    private readonly forwarding: Forwarding,
    store: Stored<Record<string, Address>>,
    private readonly participation: Participation,
  ) {
    this.planned = planSids(config, forwarding, store);
    this.setAdjacencies([]);
  }

  setAdjacencies(adjacencies: readonly Adjacency[]): void {
    this.adjacencies = new Map(adjacencies.map((adjacency) => [adjacency.interface, adjacency]));
    this.refresh();
  }

  /** For when the router has joined or left an algorithm. */
  refresh(): void {
    const active = new Map<PlannedSid, LocalSid>();
    for (const planned of this.planned) {
      const sid = this.activate(planned);
      if (sid) active.set(planned, sid);
    }
    this.active = active;
    this.wanted = [...active.values()];
  }

  installed(): LocalSid[] {
    return this.wanted.filter((sid) => this.forwarding.sidState(sid)?.state === 'installed');
  }

  /** All but the automatic End.X SIDs of links that have no IPv6 neighbour, which nobody asked for. */
  list(): OwnSid[] {
    return this.planned
      .filter((planned) => planned.configured || planned.fault !== undefined || this.withNextHop(planned))
      .map((planned) => ({
        ...planned,
        local: this.active.get(planned) ?? planned.local,
        failure:
          planned.fault ?? this.participation.absenceFrom(planned.local.algorithm) ?? this.failureOf(planned),
      }));
  }

  private activate(planned: PlannedSid): LocalSid | undefined {
    if (planned.fault !== undefined || !this.participation.rules.has(planned.local.algorithm))
      return undefined;
    return this.withNextHop(planned);
  }

  /** Undefined if it needs a neighbour that is not there. */
  private withNextHop(planned: PlannedSid): LocalSid | undefined {
    if (planned.interface === undefined || planned.local.nextHop) return planned.local;
    const adjacency = this.adjacencies.get(planned.interface);
    const nextHop =
      adjacency && nextHopOver(adjacency, planned.local.behavior.name === 'End.DX4' ? 'ipv4' : 'ipv6');
    if (!nextHop) return undefined;
    const current = this.active.get(planned);
    return isSameNextHop(current?.nextHop, nextHop) ? current : { ...planned.local, nextHop };
  }

  private failureOf(planned: PlannedSid): string | undefined {
    const sid = this.active.get(planned);
    if (!sid) {
      const name = planned.interface ?? '';
      return `the link on ${name} ${this.adjacencies.has(name) ? 'has no IPv6 neighbor' : 'is down'}`;
    }
    const state = this.forwarding.sidState(sid);
    if (!state) return 'the dataplane has not installed it yet';
    return state.state === 'failed' ? state.reason : undefined;
  }
}
