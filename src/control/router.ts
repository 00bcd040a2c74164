import { Alarm, type Clock } from '../base/clock.js';
import { UserError } from '../base/errors.js';
import type { Address } from '../base/ip.js';
import type { Log } from '../base/log.js';
import { rateLimited } from '../base/rate-limited-log.js';
import type { Stored } from '../base/stored.js';
import { requireReloadable } from '../config/changes.js';
import type { Config } from '../config/config.js';
import { lsdbView, type LsdbView } from '../management/views/lsdb.js';
import type { Adjacency } from '../model/adjacency.js';
import type { BfdTarget } from '../model/bfd.js';
import type { Forwarding } from '../model/fib.js';
import type { Interfaces } from '../model/interface.js';
import { sharing } from './bgp/family-handlers.js';
import { Flooding, type LsdbSummary } from './bgp/flooding.js';
import { LinkStateRib } from './bgp/link-state/rib.js';
import { Neighbors } from './bgp/neighbors.js';
import { spfInspection } from './bgp/spf-inspection.js';
import type { Transport } from './bgp/transport.js';
import { Routing } from './decision-process.js';
import { selectCopy } from './lsdb/copy.js';
import { Lsdb } from './lsdb/lsdb.js';
import { Originator } from './lsdb/originator.js';
import { Advertiser, type OwnState } from './origination/advertiser.js';
import { Bundles } from './origination/bundles.js';
import { LinkTe, type LinkTeOptions } from './origination/link-te.js';
import { Restart } from './restart.js';
import { feedTopology } from './topology-feed.js';
import { Topology } from './topology/topology.js';

export type { LsdbView };

/** How long a stopping router goes on forwarding, while the others route around it. */
const DRAIN_TIME = 250;

export interface RouterOptions {
  readonly config: Config;
  readonly clock: Clock;
  readonly log: Log;
  readonly transport: Transport;
  readonly forwarding: Forwarding;
  /** Runs these BFD sessions, and tells `neighbors.bfdChanged` how they fare. */
  readonly onBfdTargets?: (targets: readonly BfdTarget[]) => void;
  readonly transmittedBytes: LinkTeOptions['transmittedBytes'];
  readonly state: {
    readonly bootCount: Stored<number>;
    readonly allocations: Stored<Record<string, Address>>;
    readonly labels: Stored<Record<string, number>>;
  };
}

/** The whole control plane, without I/O. The agent gives it the host; the simulation, a virtual one. */
export class Router {
  readonly neighbors: Neighbors;
  readonly topology: Topology;
  readonly routing: Routing;
  readonly lsdb: Lsdb;
  readonly linkState: LinkStateRib;
  private readonly originator: Originator;
  private readonly flooding: Flooding;
  private readonly origination: Alarm;
  private readonly linkTe: LinkTe;
  private readonly bundles: Bundles;
  private readonly advertiser: Advertiser;
  private readonly restart: Restart;
  private adjacencies: readonly Adjacency[] = [];
  private interfaces: Interfaces = new Map();
  private running = false;

  constructor(private options: RouterOptions) {
    const { config, clock, log, transport, forwarding, transmittedBytes, state } = options;
    const { router, timers } = config;
    const limitedLog = rateLimited(log, clock);
    const limits = (): Config['limits'] => this.options.config.limits;
    const topology = (this.topology = new Topology(router.instance));
    const lsdb = (this.lsdb = new Lsdb({
      clock,
      timers,
      limits,
      select: selectCopy,
      isReachable: (node) => this.routing.isReachable(node),
      contentChanged: (key, before, after) => {
        feedTopology(topology, key, before, after);
        this.linkState.sessions.fabricChanged(key, after);
      },
      relayChanged: (entry, before) => {
        this.flooding.relayChanged(entry, before);
      },
    }));
    const self = { asn: router.asn, id: router.id };
    const { bootCount, allocations } = state;
    this.originator = new Originator({ self, lsdb, clock, log: limitedLog, bootCount, timers });
    this.flooding = new Flooding(config, clock, {
      router,
      lsdb,
      limits,
      family: 'bgp-ls-spf',
      inspect: spfInspection(self, this.originator),
      log: limitedLog,
    });
    this.linkState = new LinkStateRib({
      config,
      clock,
      log: limitedLog,
      limits,
      fabric: lsdb.entries,
      isReachable: (node) => this.routing.isReachable(node),
    });
    this.linkState.listen((key, nlri, attributes) => {
      topology.setEgress(key, nlri, attributes);
    });
    this.origination = new Alarm(clock, () => {
      this.advertiser.linksAndSids();
    });
    const originate = (): void => {
      this.origination.start(0);
    };
    const onAlgorithms = (): void => {
      this.advertiser.node();
      this.advertiser.prefixes();
    };
    this.linkTe = new LinkTe({ clock, transmittedBytes, changed: originate });
    this.restart = new Restart({
      config,
      clock,
      log,
      forwarding,
      neighbors: () => this.neighbors,
      settledSince: () => (this.origination.running ? undefined : this.routing.settledSince),
    });
    this.routing = new Routing({
      config,
      clock,
      // Its warnings follow the topology, which a neighbour can change at will.
      log: { ...limitedLog, info: log.info.bind(log) },
      topology,
      forwarding: this.restart.forwarding,
      allocations,
      labels: state.labels,
      onOwnSids: originate,
      onAlgorithms,
    });
    this.bundles = new Bundles(config, { log, routing: this.routing, topology, linkTe: this.linkTe });
    const { originator, linkState, routing, linkTe, bundles } = this;
    this.advertiser = new Advertiser({ originator, linkState, routing, linkTe, bundles, forwarding }, () =>
      this.ownState(),
    );
    this.neighbors = new Neighbors({
      config,
      clock,
      transport,
      log,
      handler: sharing([this.flooding, this.linkState.sessions], limitedLog),
      restart: this.restart,
      onBfdTargets: options.onBfdTargets,
      onPeerings: (peerings) => {
        this.routing.setPeerings(peerings);
        originate();
      },
      onAdjacencies: (adjacencies) => {
        this.adjacencies = adjacencies;
        this.routing.setAdjacencies(adjacencies);
        this.updateBundles();
        this.advertiser.linksAndSids();
      },
    });
  }

  /** While a graceful restart of ours keeps the FIB from the dataplane. */
  get isRestarting(): boolean {
    return this.restart.isDeferring;
  }

  start(): void {
    this.running = true;
    this.advertiser.node();
    this.advertiser.prefixes();
    this.configureTe();
    this.routing.start();
    this.neighbors.start();
    this.restart.start();
  }

  /** Applies all of the new configuration, or throws a UserError and applies none of it. */
  reconfigure(config: Config): void {
    if (!this.running) throw new UserError('the router is not running');
    requireReloadable(this.options.config, config);
    this.options = { ...this.options, config };
    this.lsdb.setTimers(config.timers);
    this.originator.setTimers(config.timers);
    this.flooding.reconfigure(config);
    this.linkState.reconfigure(config);
    this.routing.reconfigure(config);
    this.restart.config = config.gracefulRestart;
    this.configureTe();
    this.updateBundles();
    this.neighbors.reconfigure(config);
    this.linkState.sessions.reviseExports();
    this.advertiser.node();
    this.advertiser.prefixes();
    this.advertiser.linksAndSids();
  }

  setInterfaces(interfaces: Interfaces): void {
    const before = this.interfaces;
    this.interfaces = interfaces;
    this.linkTe.setInterfaces(interfaces);
    this.routing.setInterfaces(interfaces);
    this.updateBundles();
    this.neighbors.setInterfaces(interfaces);
    const moved = this.options.config.prefixes.some(
      ({ interface: name }) => name !== undefined && before.get(name)?.up !== interfaces.get(name)?.up,
    );
    if (moved) this.advertiser.prefixes();
  }

  /**
   * Says that we are going, forwards a moment longer on a frozen FIB, withdraws, and ends the sessions. With
   * `keepForwarding` it says nothing, and the neighbours wait for its return.
   */
  stop(done: () => void, { keepForwarding = false } = {}): void {
    const { clock } = this.options;
    this.running = false;
    this.linkTe.stop();
    this.restart.stop();
    this.routing.stop();
    const finish = (): void => {
      this.neighbors.stop({ keepForwarding });
      this.originator.stop();
      this.lsdb.stop();
      this.linkState.stop();
      done();
    };
    if (keepForwarding) {
      clock.after(0, finish);
      return;
    }
    this.originator.markAllDown();
    this.linkState.markAllDown();
    clock.after(this.adjacencies.length > 0 ? DRAIN_TIME : 0, () => {
      this.originator.withdrawAll();
      this.linkState.withdrawAll();
      clock.after(0, finish);
    });
  }

  lsdbView(): LsdbView[] {
    const { lsdb, flooding, linkState } = this;
    return [
      ...lsdbView('bgp-ls-spf', lsdb.entries.values(), flooding),
      ...lsdbView('bgp-ls', linkState.entries.values(), linkState.sessions),
    ];
  }

  lsdbSummary(): LsdbSummary[] {
    return [this.flooding.summary(), this.linkState.sessions.summary()];
  }

  /** Each configured link, and whether it has an adjacency. */
  linksSummary(): { name: string; up: boolean }[] {
    const adjacent = new Set(this.adjacencies.map((adjacency) => adjacency.interface));
    return this.options.config.links.map(({ interface: name }) => ({ name, up: adjacent.has(name) }));
  }

  private configureTe(): void {
    const { links, externalPeers } = this.options.config;
    this.linkTe.configure([...links, ...externalPeers.flatMap((peer) => peer.links)]);
  }

  private updateBundles(): void {
    this.bundles.update(this.options.config, this.interfaces, this.adjacencies);
  }

  /** Undefined unless the router runs. */
  private ownState(): OwnState | undefined {
    const { interfaces, adjacencies } = this;
    return this.running ? { config: this.options.config, interfaces, adjacencies } : undefined;
  }
}
