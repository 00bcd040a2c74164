import { Alarm, type Clock } from '../base/clock.js';
import { isSameData, sameList } from '../base/equal.js';
import type { Address } from '../base/ip.js';
import type { Log } from '../base/log.js';
import type { Settings } from '../base/settings.js';
import type { Stored } from '../base/stored.js';
import type { Config } from '../config/config.js';
import { changedInterfaces, type Adjacency, type NodeIdentity } from '../model/adjacency.js';
import type { Fib, Forwarding, LocalSid } from '../model/fib.js';
import { FILE_OWNER, type Owner } from '../model/owner.js';
import { Policies } from './policy/policies.js';
import { policiesOfFile, PolicyStore, type OwnedPolicies } from './policy/store.js';
import { Rib } from './rib/rib.js';
import { locatorRoutes, ownSidRoutes, policyRoutes, SOURCES } from './rib/sources.js';
import { OwnSids } from './sids/own-sids.js';
import { PeeringSids } from './sids/peering-sids.js';
import { SpfRoutes } from './spf/routes.js';
import { SpfScheduler, type SpfWork } from './spf/scheduler.js';
import { Spf } from './spf/spf.js';
import { linkCause } from './topology/cause.js';
import { nodeKey } from './topology/model.js';
import type { Topology } from './topology/topology.js';

export type DecisionConfig = Pick<
  Config,
  'router' | 'locators' | 'links' | 'sids' | 'policies' | 'spf' | 'externalPeers' | 'mpls'
>;

export interface DecisionProcessOptions {
  readonly settings: Settings<DecisionConfig>;
  readonly clock: Clock;
  readonly log: Log;
  readonly topology: Topology;
  readonly forwarding: Forwarding;
  readonly allocations: Stored<Record<string, Address>>;
  readonly labels: Stored<Record<string, number>>;
  /** Runs when `installedSids`, or the installed labels, have changed. */
  readonly onOwnSids: () => void;
  /** Runs when the algorithms that this router takes part in may have changed. */
  readonly onAlgorithms: () => void;
}

function algorithmsOf({ locators }: Pick<Config, 'locators'>): Set<number> {
  return new Set([0, ...locators.map(({ algorithm }) => algorithm)]);
}

/**
 * The Decision Process (RFC 9815 §6). It runs SPF and the policies when the topology calls for that, has each source
 * offer its routes to the RIB, and hands the FIB's changes to the dataplane in batches.
 */
export class DecisionProcess {
  readonly settings: Settings<DecisionConfig>;
  readonly topology: Topology;
  readonly rib = new Rib();
  readonly spf: Spf;
  readonly spfRoutes: SpfRoutes;
  readonly scheduler: SpfScheduler;
  readonly ownSids: OwnSids;
  readonly peeringSids: PeeringSids;
  readonly policies: Policies;
  private readonly policyStore = new PolicyStore();
  /** Computing paths costs as much as SPF, so it has the same back-off. */
  private readonly pathScheduler: SpfScheduler;
  private readonly batch: Alarm;
  private readonly state: { -readonly [Key in keyof Fib]: Fib[Key] };
  private adjacencies: readonly Adjacency[] = [];
  private installed: readonly LocalSid[] = [];
  private installedLabels: readonly number[] = [];
  /** The SIDs whose routes were last offered to the RIB. */
  private offeredSids: readonly LocalSid[] | undefined;
  private policiesAreStale = true;
  /** The configuration is new, so the dataplane gets the FIB even if no entry has changed. */
  private isReconfigured = true;
  private running = false;

  constructor(private readonly options: DecisionProcessOptions) {
    const { settings, clock, log, topology, forwarding, allocations, labels } = options;
    const { router } = settings.current;
    this.settings = settings;
    this.topology = topology;
    this.spf = new Spf({
      topology,
      self: router,
      algorithms: algorithmsOf(settings.current),
      log,
      onElected: () => {
        this.ownSids.refresh();
        options.onAlgorithms();
      },
    });
    this.scheduler = new SpfScheduler(settings, clock, () => this.runSpf());
    this.spfRoutes = new SpfRoutes(topology.prefixes, this.rib.main, nodeKey(router));
    this.followLocators();
    settings.onChange(() => {
      this.followLocators();
    });
    const ownSids = new OwnSids({
      ...{ settings, forwarding, participation: this.spf.participation, log },
      store: allocations,
      onChange: () => {
        this.scheduleFlush();
      },
    });
    this.ownSids = ownSids;
    this.peeringSids = new PeeringSids({
      ...{ settings, forwarding, ownSids, log },
      store: labels,
      onChange: () => {
        this.scheduleFlush();
      },
    });
    this.policyStore.set(FILE_OWNER, policiesOfFile(settings.current.policies));
    this.policies = new Policies({
      ...{ self: router, store: this.policyStore, topology, routes: this.rib.main, forwarding, log },
      graphOf: (algorithm) => this.spf.graphOf(algorithm),
    });
    this.pathScheduler = new SpfScheduler(settings, clock, () => {
      this.invalidatePolicies();
      return { dijkstraRuns: 0, algorithms: [] };
    });
    this.batch = new Alarm(clock, () => {
      this.flush();
    });
    this.state = {
      tables: this.rib.tables,
      sids: [],
      labels: this.peeringSids.labels,
      encapsulations: [],
      ...this.configuredPart(),
    };
    forwarding.onSidStateChange(() => {
      this.scheduleFlush();
    });
    settings.onChange((before) => {
      this.followReload(before);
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
    this.running = true;
    this.topology.listener = this.topologyListener();
    this.spfRoutes.invalidateAll();
    this.scheduler.trigger({ event: 'start' });
    this.scheduleFlush();
  }

  /** Leaves the FIB as it is. */
  stop(): void {
    this.running = false;
    this.topology.listener = undefined;
    this.scheduler.stop();
    this.pathScheduler.stop();
    this.batch.stop();
  }

  setAdjacencies(adjacencies: readonly Adjacency[]): void {
    const sorted = adjacencies.toSorted((a, b) => (a.interface < b.interface ? -1 : 1));
    const changed = changedInterfaces(this.adjacencies, sorted);
    if (changed.length === 0) return;
    this.spf.noteAdjacencies(
      [...this.adjacencies, ...sorted].filter(({ interface: name }) => changed.includes(name)),
    );
    this.adjacencies = sorted;
    this.spfRoutes.setAdjacencies(sorted);
    this.ownSids.setAdjacencies(sorted);
    if (this.running) this.scheduler.trigger({ event: `adjacency on ${changed.join(', ')}` });
    this.scheduleFlush();
  }

  /** Replaces the owner's policies and steering rules. */
  setPolicies(owner: Owner, policies: OwnedPolicies): void {
    if (!this.policyStore.set(owner, policies)) return;
    for (const rejection of this.policyStore.rejections)
      this.options.log.warn({ ...rejection }, 'policy entry ignored');
    this.isReconfigured = true;
    this.invalidatePolicies();
  }

  /** Whether the last SPF reached the node in either family. */
  isReachable(node: NodeIdentity): boolean {
    return this.spf.distanceTo(nodeKey(node)) < Infinity;
  }

  installedSids(): readonly LocalSid[] {
    return this.installed;
  }

  /** The algorithms that this router takes part in now, ascending. */
  joinedAlgorithms(): number[] {
    return [...this.spf.participation.rules.keys()].sort((a, b) => a - b);
  }

  /** Schedules the least work that covers each change in the topology. */
  private topologyListener(): Topology['listener'] {
    const { spf, spfRoutes, policies, scheduler, pathScheduler } = this;
    return {
      graphChanged: (cause, change) => {
        if (spf.noteChange(change)) scheduler.trigger(cause);
      },
      prefixChanged: (prefix, first) => {
        spfRoutes.invalidate(prefix, first);
        this.scheduleFlush();
      },
      linkTeChanged: (before, after) => {
        if (spf.noteChange({ kind: 'link', before, after, rechecked: [] }))
          scheduler.trigger(linkCause(after, 'TE attributes of link'));
        if (policies.dependOn(before, after)) pathScheduler.trigger({ event: 'TE attributes' });
      },
      segmentsChanged: () => {
        if (policies.computesPaths) pathScheduler.trigger({ event: 'segments' });
        else this.invalidatePolicies();
      },
    };
  }

  private configuredPart(): Pick<Fib, 'locators' | 'interfaces'> {
    const { locators, links } = this.settings.current;
    return {
      locators: locators.map(({ prefix }) => prefix),
      interfaces: links.map((link) => link.interface),
    };
  }

  private followLocators(): void {
    if (this.spf.setAlgorithms(algorithmsOf(this.settings.current)))
      this.scheduler.trigger({ event: 'locators' });
    this.spfRoutes.setOwnLocators(this.configuredPart().locators, this.spf.participation.supported);
  }

  private followReload(before: DecisionConfig): void {
    const { policies, router } = this.settings.current;
    Object.assign(this.state, this.configuredPart());
    this.setPolicies(FILE_OWNER, policiesOfFile(policies));
    if (!isSameData(before.router, router)) this.invalidatePolicies();
    this.isReconfigured = true;
    this.refreshInstalled();
    this.scheduleFlush();
  }

  private runSpf(): SpfWork {
    const work = this.spf.compute(this.adjacencies);
    this.spfRoutes.setResults(this.spf.results);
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
    const { isReconfigured, state } = this;
    const table = this.rib.main;
    this.isReconfigured = false;
    this.refreshInstalled();
    this.spfRoutes.offerChanges();
    const sidsChanged = this.offerSids();
    const policiesChanged = this.policiesAreStale && this.evaluatePolicies();
    if (isReconfigured) table.offerLocal(SOURCES.locator, locatorRoutes(state.locators));
    if (isReconfigured || policiesChanged)
      table.offerLocal(SOURCES.policy, policyRoutes(this.policyStore.policies, state.encapsulations));
    const changes = this.rib.commit();
    if (!isReconfigured && !sidsChanged && !policiesChanged && changes.size === 0) return;
    this.options.forwarding.apply(state, changes);
    this.refreshInstalled();
  }

  /** Tells whether the SIDs or the labels to install changed. */
  private offerSids(): boolean {
    const { state, ownSids, peeringSids } = this;
    if (this.offeredSids !== ownSids.wanted)
      this.rib.main.offerLocal(SOURCES.sid, ownSidRoutes(ownSids.withAddresses(), new Set(ownSids.wanted)));
    this.offeredSids = ownSids.wanted;
    if (sameList(state.sids, ownSids.wanted) && state.labels === peeringSids.labels) return false;
    state.sids = ownSids.wanted;
    state.labels = peeringSids.labels;
    return true;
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
    const source = this.settings.current.router.sourceAddress ?? this.ownSids.defaultSource();
    const changed = this.policies.evaluate(source);
    this.state.encapsulations = this.policies.encapsulations;
    return changed;
  }
}
