import { Alarm, type Clock } from '../base/clock.js';
import type { Address } from '../base/ip.js';
import { sameList } from '../base/list.js';
import type { Log } from '../base/log.js';
import type { Stored } from '../base/stored.js';
import { differingKeys } from '../config/changes.js';
import type { Config } from '../config/config.js';
import { RoutingViews } from '../management/views/routing-views.js';
import { changedInterfaces, type Adjacency, type NodeIdentity } from '../model/adjacency.js';
import type { Fib, Forwarding, LocalSid } from '../model/fib.js';
import type { Interfaces } from '../model/interface.js';
import type { Peering } from '../model/peering.js';
import { Policies } from './policy/policies.js';
import { OwnSids } from './sids/own-sids.js';
import { PeeringSids } from './sids/peering-sids.js';
import type { SidWish } from './sids/plan.js';
import { SpfForest } from './spf/forest.js';
import { Participation } from './spf/participation.js';
import { RouteTable } from './spf/routes.js';
import { SpfScheduler, type SpfWork } from './spf/scheduler.js';
import { distanceTo } from './spf/spf.js';
import { topologyListener } from './topology-listener.js';
import { nodeKey } from './topology/model.js';
import type { Topology } from './topology/topology.js';

export interface RoutingOptions {
  readonly config: Config;
  readonly clock: Clock;
  readonly log: Log;
  readonly topology: Topology;
  readonly forwarding: Forwarding;
  readonly allocations: Stored<Record<string, Address>>;
  readonly labels: Stored<Record<string, number>>;
  /** Runs when `installedSids`, or the installed labels, have changed. */
  readonly onOwnSids: () => void;
  /** Runs when `joinedAlgorithms` may have changed. */
  readonly onAlgorithms: () => void;
}

function algorithmsOf({ locators }: Config): Set<number> {
  return new Set([0, ...locators.map(({ algorithm }) => algorithm)]);
}

/** Turns the topology and the configuration into the FIB, and hands its changes to the dataplane in batches. */
export class Routing extends RoutingViews {
  readonly peeringSids: PeeringSids;
  private readonly state: { -readonly [Key in keyof Fib]: Fib[Key] };
  private readonly self: string;
  protected readonly participation: Participation;
  protected readonly forest: SpfForest;
  protected readonly table: RouteTable;
  protected readonly ownSids: OwnSids;
  protected readonly scheduler: SpfScheduler;
  protected readonly policies: Policies;
  /** Computing paths costs as much as SPF, so it backs off alike. */
  private readonly pathScheduler: SpfScheduler;
  private readonly batch: Alarm;
  private adjacencies: readonly Adjacency[] = [];
  private installed: readonly LocalSid[] = [];
  private installedLabels: readonly number[] = [];
  private policiesAreStale = true;
  private hasApplied = false;
  private running = false;

  constructor(protected options: RoutingOptions) {
    super();
    const { config, clock, topology, forwarding, allocations } = options;
    const locators = config.locators.map(({ prefix }) => prefix);
    this.self = nodeKey(config.router);
    const algorithms = algorithmsOf(config);
    const participation = (this.participation = new Participation(algorithms, topology, options.log));
    this.forest = new SpfForest({
      topology,
      self: config.router,
      participation,
      onElected: () => {
        this.ownSids.refresh();
        options.onAlgorithms();
      },
    });
    this.table = new RouteTable({
      prefixes: topology.prefixes,
      self: this.self,
      ownLocators: locators,
      algorithms,
    });
    this.ownSids = new OwnSids(config, forwarding, allocations, participation, options.log);
    this.peeringSids = new PeeringSids({
      config,
      forwarding,
      ownSids: this.ownSids,
      store: options.labels,
      log: options.log,
    });
    this.scheduler = new SpfScheduler(config.spf, clock, () => this.runSpf());
    this.policies = new Policies({ config, topology, routes: this.table, forwarding, log: options.log });
    this.pathScheduler = new SpfScheduler(config.spf, clock, () => {
      this.invalidatePolicies();
      return { dijkstraRuns: 0, algorithms: [] };
    });
    this.batch = new Alarm(clock, () => {
      this.flush();
    });
    this.state = {
      routes: this.table,
      groups: this.table.groups,
      locators,
      sids: [],
      labels: this.peeringSids.labels,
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

  /** When SPF was last called for. Undefined while the FIB is behind the topology. */
  get settledSince(): number | undefined {
    const { batch, scheduler, pathScheduler } = this;
    return batch.running || scheduler.isDue || pathScheduler.isDue ? undefined : scheduler.lastTriggerAt;
  }

  start(): void {
    const { topology } = this.options;
    this.running = true;
    const { forest, table, policies, scheduler, pathScheduler } = this;
    topology.listener = topologyListener({
      ...{ forest, table, policies, scheduler, pathScheduler },
      routesAreStale: () => {
        this.scheduleFlush();
      },
      policiesAreStale: () => {
        this.invalidatePolicies();
      },
    });
    this.table.invalidateAll();
    this.scheduler.trigger({ event: 'start' });
    this.scheduleFlush();
  }

  reconfigure(config: Config): void {
    const changed = differingKeys(this.options.config, config);
    this.options = { ...this.options, config };
    this.scheduler.config = this.pathScheduler.config = config.spf;
    this.state.locators = config.locators.map(({ prefix }) => prefix);
    this.state.interfaces = config.links.map((link) => link.interface);
    const algorithms = this.participation.setSupported(algorithmsOf(config));
    this.forest.noteAlgorithms(algorithms);
    if (algorithms.length > 0) this.scheduler.trigger({ event: 'locators' });
    this.table.reconfigure(this.state.locators, this.participation.supported);
    this.ownSids.reconfigure(config);
    this.peeringSids.reconfigure(config);
    this.policies.reconfigure(config);
    if (changed.includes('policies') || changed.includes('router')) this.invalidatePolicies();
    this.hasApplied = false;
    this.refreshInstalled();
    this.scheduleFlush();
  }

  /** Leaves the FIB as it is. */
  stop(): void {
    this.running = false;
    this.options.topology.listener = undefined;
    this.scheduler.stop();
    this.pathScheduler.stop();
    this.batch.stop();
  }

  setAdjacencies(adjacencies: readonly Adjacency[]): void {
    const sorted = adjacencies.toSorted((a, b) => (a.interface < b.interface ? -1 : 1));
    const changed = changedInterfaces(this.adjacencies, sorted);
    if (changed.length === 0) return;
    this.forest.noteAdjacencies(
      [...this.adjacencies, ...sorted].filter(({ interface: name }) => changed.includes(name)),
    );
    this.adjacencies = sorted;
    this.table.setAdjacencies(sorted);
    this.ownSids.setAdjacencies(sorted);
    if (this.running) this.scheduler.trigger({ event: `adjacency on ${changed.join(', ')}` });
    this.scheduleFlush();
  }

  setInterfaces(interfaces: Interfaces): void {
    if (this.peeringSids.setInterfaces(interfaces)) this.scheduleFlush();
  }

  setPeerings(peerings: readonly Peering[]): void {
    this.peeringSids.setPeerings(peerings);
    this.scheduleFlush();
  }

  /** In the last SPF, in either family. */
  isReachable(node: NodeIdentity): boolean {
    return distanceTo(this.forest.results, nodeKey(node)) < Infinity;
  }

  installedSids(): readonly LocalSid[] {
    return this.installed;
  }

  /** Replaces the owner's earlier wishes. `onOwnSids` runs once the dataplane has followed. */
  wishSids(owner: string, wishes: readonly SidWish[]): void {
    if (this.ownSids.setWishes(owner, wishes)) this.scheduleFlush();
  }

  /** The installed SIDs of the wish with this key, in the order of the locators. */
  grantedSids(key: string): readonly LocalSid[] {
    return this.ownSids.installed(key);
  }

  /** Those that this router takes part in now, ascending. */
  joinedAlgorithms(): number[] {
    return [...this.participation.rules.keys()].sort((a, b) => a - b);
  }

  private runSpf(): SpfWork {
    const work = this.forest.compute(this.adjacencies);
    this.table.setResults(this.forest.results);
    this.invalidatePolicies();
    return work;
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
    const sidsChanged =
      !sameList(this.state.sids, this.ownSids.wanted) || this.state.labels !== this.peeringSids.labels;
    if (sidsChanged) {
      this.state.sids = this.ownSids.wanted;
      this.state.labels = this.peeringSids.labels;
    }
    const policiesChanged = this.policiesAreStale && this.evaluatePolicies();
    if (
      !this.hasApplied ||
      sidsChanged ||
      policiesChanged ||
      changes.routes.length + changes.groups.size > 0
    ) {
      this.hasApplied = true;
      this.options.forwarding.apply(this.state, changes);
      this.refreshInstalled();
    }
  }

  private refreshInstalled(): void {
    const installed = this.ownSids.installed();
    const labels = this.peeringSids.installedLabels();
    if (sameList(installed, this.installed) && sameList(labels, this.installedLabels)) return;
    this.installedLabels = labels;
    this.installed = installed;
    this.invalidatePolicies();
    this.options.onOwnSids();
  }

  /** Tells whether the encapsulations changed. */
  private evaluatePolicies(): boolean {
    this.policiesAreStale = false;
    const changed = this.policies.evaluate(this.options.config.router.sourceAddress ?? this.defaultSource());
    this.state.encapsulations = this.policies.encapsulations;
    return changed;
  }

  /** The first End SID, preferring algorithm 0, which every router can send an ICMP error back to. */
  private defaultSource(): Address | undefined {
    const ends = this.ownSids.wanted.filter(({ behavior }) => behavior.name === 'End');
    return (ends.find(({ algorithm }) => algorithm === 0) ?? ends[0])?.sid;
  }
}
