import type { Adjacency, NodeIdentity } from '../base/adjacency.js';
import { Alarm, type Clock } from '../base/clock.js';
import type { Address } from '../base/ip.js';
import type { Log } from '../base/log.js';
import type { Stored } from '../base/stored.js';
import type { Config } from '../config/config.js';
import { nodeKey } from '../topology/model.js';
import type { Topology } from '../topology/topology.js';
import { topologyView, type TopologyView } from '../topology/view.js';
import type { Fib, Forwarding, LocalSid } from './fib.js';
import { OwnSids } from './own-sids.js';
import { evaluatePolicy, type PolicyOutcome } from './policies.js';
import { policyView, type PolicyView } from './policy-view.js';
import { RouteTable } from './route-table.js';
import { locatorsView, routesView, type LocatorView, type RouteView } from './route-view.js';
import { SegmentResolver } from './segments.js';
import { sidsView, type SidView } from './sid-view.js';
import { SpfScheduler, type SpfView } from './spf-scheduler.js';
import { computeSpf, distanceTo, type SpfResult, type SpfResults } from './spf.js';

export interface RoutingOptions {
  readonly config: Config;
  readonly clock: Clock;
  readonly log: Log;
  readonly topology: Topology;
  readonly forwarding: Forwarding;
  readonly allocations: Stored<Record<string, Address>>;
  /** Runs when `installedSids` has changed. */
  readonly onOwnSids: () => void;
}

function areSame<T>(a: readonly T[], b: readonly T[]): boolean {
  return a.length === b.length && a.every((item, index) => item === b[index]);
}

/** Turns the topology and the configuration into the FIB, and hands its changes to the dataplane in batches. */
export class Routing {
  private readonly state: { -readonly [Key in keyof Fib]: Fib[Key] };
  private readonly self: string;
  private readonly algorithms: ReadonlySet<number>;
  private readonly table: RouteTable;
  private readonly ownSids: OwnSids;
  private readonly scheduler: SpfScheduler;
  private readonly batch: Alarm;
  private adjacencies: readonly Adjacency[] = [];
  private results: SpfResults = new Map();
  private installed: readonly LocalSid[] = [];
  private policies: readonly PolicyOutcome[] = [];
  private policiesAreStale = true;
  private hasApplied = false;
  private running = false;

  constructor(private readonly options: RoutingOptions) {
    const { config, clock, topology, forwarding, allocations } = options;
    const locators = config.locators.map(({ prefix }) => prefix);
    this.self = nodeKey(config.router);
    this.algorithms = new Set([0, ...config.locators.map(({ algorithm }) => algorithm)]);
    this.table = new RouteTable({
      prefixes: topology.prefixes,
      self: this.self,
      ownLocators: locators,
      algorithms: this.algorithms,
    });
    this.ownSids = new OwnSids(config, forwarding, allocations);
    this.scheduler = new SpfScheduler(config.spf, clock, () => this.runSpf());
    this.batch = new Alarm(clock, () => {
      this.flush();
    });
    this.state = {
      routes: this.table.routes,
      groups: this.table.groups,
      locators,
      sids: [],
      encapsulations: [],
      interfaces: config.links.map((link) => link.interface),
    };
    forwarding.onSidStateChange(() => {
      this.scheduleFlush();
    });
  }

  get fib(): Fib {
    return this.state;
  }

  start(): void {
    const { topology, log } = this.options;
    this.running = true;
    topology.listener = {
      graphChanged: (cause) => {
        this.scheduler.trigger(cause);
      },
      prefixChanged: (prefix) => {
        this.table.invalidate(prefix);
        this.scheduleFlush();
      },
      linkTeChanged: () => {
        this.invalidatePolicies();
      },
      segmentsChanged: () => {
        this.invalidatePolicies();
      },
    };
    for (const { local, fault } of this.ownSids.list()) {
      if (fault !== undefined)
        log.error({ behavior: local.behavior.name, reason: fault }, 'SID not allocated');
    }
    for (const prefix of topology.prefixes.prefixes()) this.table.invalidate(prefix);
    this.scheduler.trigger('start');
    this.scheduleFlush();
  }

  /** Leaves the FIB as it is. */
  stop(): void {
    this.running = false;
    this.options.topology.listener = undefined;
    this.scheduler.stop();
    this.batch.stop();
  }

  setAdjacencies(adjacencies: readonly Adjacency[]): void {
    const sorted = adjacencies.toSorted((a, b) => (a.interface < b.interface ? -1 : 1));
    const changed = changedInterfaces(this.adjacencies, sorted);
    if (changed.length === 0) return;
    this.adjacencies = sorted;
    this.table.setAdjacencies(sorted);
    this.ownSids.setAdjacencies(sorted);
    if (this.running) this.scheduler.trigger(`adjacency on ${changed.join(', ')}`);
    this.scheduleFlush();
  }

  /** In the last SPF, in either family. */
  isReachable(node: NodeIdentity): boolean {
    return distanceTo(this.results, nodeKey(node)) < Infinity;
  }

  installedSids(): readonly LocalSid[] {
    return this.installed;
  }

  topologyView(): TopologyView {
    return topologyView(this.options.topology, (node) => distanceTo(this.results, node.key));
  }

  locatorsView(): LocatorView[] {
    return locatorsView(this.options.topology, this.table, this.results);
  }

  routesView(): RouteView[] {
    return routesView(this.options.topology, this.table, this.results);
  }

  sidsView(): SidView[] {
    return sidsView(this.options.topology, this.options.config.router, this.ownSids.list());
  }

  policiesView(): PolicyView[] {
    return this.policies.map(policyView);
  }

  spfView(): SpfView {
    return this.scheduler.view();
  }

  private runSpf(): number {
    const { topology, config } = this.options;
    const results = new Map<number, SpfResult>();
    for (const algorithm of this.algorithms) {
      const result = computeSpf(topology, config.router, this.adjacencies, algorithm);
      if (result) results.set(algorithm, result);
    }
    this.results = results;
    this.table.setResults(results);
    this.invalidatePolicies();
    return [...results.values()].reduce((runs, { dijkstraRuns }) => runs + dijkstraRuns, 0);
  }

  private invalidatePolicies(): void {
    this.policiesAreStale = true;
    this.scheduleFlush();
  }

  private scheduleFlush(): void {
    if (this.running) this.batch.start(0);
  }

  private flush(): void {
    this.refreshInstalled();
    const changes = this.table.commit();
    const sidsChanged = !areSame(this.state.sids, this.ownSids.wanted);
    if (sidsChanged) this.state.sids = this.ownSids.wanted;
    const policiesChanged = this.policiesAreStale && this.evaluatePolicies();
    if (!this.hasApplied || sidsChanged || policiesChanged || changes.routes.size + changes.groups.size > 0) {
      this.hasApplied = true;
      this.options.forwarding.apply(this.state, changes);
      this.refreshInstalled();
    }
  }

  private refreshInstalled(): void {
    const installed = this.ownSids.installed();
    if (areSame(installed, this.installed)) return;
    this.installed = installed;
    this.invalidatePolicies();
    this.options.onOwnSids();
  }

  /** Tells whether the encapsulations changed. */
  private evaluatePolicies(): boolean {
    const { config, topology, forwarding, log } = this.options;
    const headend = {
      resolver: new SegmentResolver(topology, this.table, this.self),
      source: config.router.sourceAddress ?? this.defaultSource(),
      // A host without SRv6 forwarding has no depth to exceed: its dataplane fails the policy, and says why.
      encapsDepth: forwarding.supports({ name: 'End', flavors: [] }) ? forwarding.depths.encaps : Infinity,
    };
    const before = this.policies;
    this.policies = config.policies.map((policy) => evaluatePolicy(policy, headend));
    this.policiesAreStale = false;
    const changed = this.policies.filter(
      ({ encapsulations }, index) =>
        JSON.stringify(encapsulations) !== JSON.stringify(before[index]?.encapsulations ?? []),
    );
    for (const { name, state, segments, paths } of changed.map(policyView)) {
      if (state === 'active') log.info({ policy: name, segments }, 'policy has a new path');
      else log.warn({ policy: name, reasons: paths.map(({ reason }) => reason) }, 'policy has no valid path');
    }
    if (changed.length === 0) return false;
    this.state.encapsulations = this.policies.flatMap(({ encapsulations }) => encapsulations);
    return true;
  }

  /** The first End SID, preferring algorithm 0, which every router can send an ICMP error back to. */
  private defaultSource(): Address | undefined {
    const ends = this.ownSids.wanted.filter(({ behavior }) => behavior.name === 'End');
    return (ends.find(({ algorithm }) => algorithm === 0) ?? ends[0])?.sid;
  }
}

function changedInterfaces(before: readonly Adjacency[], after: readonly Adjacency[]): string[] {
  const missingFrom = (others: readonly Adjacency[], list: readonly Adjacency[]): string[] => {
    const known = new Set(others.map((adjacency) => JSON.stringify(adjacency)));
    return list
      .filter((adjacency) => !known.has(JSON.stringify(adjacency)))
      .map(({ interface: name }) => name);
  };
  return [...new Set([...missingFrom(after, before), ...missingFrom(before, after)])];
}
