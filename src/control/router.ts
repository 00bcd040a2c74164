import { Alarm, type Clock } from '../base/clock.js';
import { UserError } from '../base/errors.js';
import type { Address } from '../base/ip.js';
import { rateLimited, type Log } from '../base/log.js';
import { Reloadable } from '../base/settings.js';
import type { Stored } from '../base/stored.js';
import { requireReloadable } from '../config/changes.js';
import type { Config } from '../config/config.js';
import type { Adjacency } from '../model/adjacency.js';
import type { BfdTarget } from '../model/bfd.js';
import type { Forwarding } from '../model/fib.js';
import type { Interfaces } from '../model/interface.js';
import { BgpLsSpf } from './bgp/families/bgp-ls-spf.js';
import { BgpLs } from './bgp/families/bgp-ls/bgp-ls.js';
import { Families } from './bgp/families/families.js';
import type { Flooding, LsdbSummary } from './bgp/families/flooding/flooding.js';
import { Neighbors } from './bgp/neighbors/neighbors.js';
import type { Transport } from './bgp/session/transport.js';
import { DecisionProcess } from './decision-process.js';
import type { Lsdb } from './lsdb/lsdb.js';
import { Advertiser } from './origination/advertiser.js';
import { Bundles } from './origination/bundles.js';
import { LinkTe, type LinkTeOptions } from './origination/link-te.js';
import { Restart } from './restart.js';
import { topologyFeed } from './topology-feed.js';
import { Topology } from './topology/topology.js';

/** How long a stopping router goes on forwarding, while the others route around it. */
const DRAIN_TIME = 250;

export interface RouterOptions {
  readonly config: Config;
  readonly clock: Clock;
  readonly log: Log;
  readonly transport: Transport;
  readonly forwarding: Forwarding;
  /** Runs these BFD sessions, and reports their state to `neighbors.bfdChanged`. */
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
  readonly decision: DecisionProcess;
  /** The database of BGP-LS-SPF. */
  readonly lsdb: Lsdb;
  readonly linkState: BgpLs;
  readonly linkStateFamilies: readonly Flooding[];
  readonly bundles: Bundles;
  readonly advertiser: Advertiser;
  /** Each part asks for its own keys. */
  private readonly settings: Reloadable<Config>;
  private readonly origination: Alarm;
  private readonly linkTe: LinkTe;
  private readonly restart: Restart;
  private adjacencies: readonly Adjacency[] = [];
  private interfaces: Interfaces = new Map();
  private running = false;

  constructor(private readonly options: RouterOptions) {
    const { config, clock, log, transport, forwarding, transmittedBytes, state } = options;
    const settings = (this.settings = new Reloadable(config));
    const limitedLog = rateLimited(log, clock);
    const topology = (this.topology = new Topology(config.router.instance));
    const { bootCount, allocations } = state;
    const families = new Families({
      ...{ settings, clock, bootCount },
      log: limitedLog,
      isReachable: (node) => this.decision.isReachable(node),
    });
    const spf = families.handlerOf(BgpLsSpf);
    this.lsdb = spf.lsdb;
    this.linkState = families.handlerOf(BgpLs);
    this.linkStateFamilies = [spf, this.linkState];
    spf.listen(topologyFeed(topology));
    this.linkState.listen((key, nlri, attributes) => {
      topology.setEgress(key, nlri, attributes);
    });
    this.origination = new Alarm(clock, () => {
      this.advertiser.linksAndSids();
    });
    const originate = (): void => {
      this.origination.start(0);
    };
    this.restart = new Restart({
      ...{ settings, clock, log, forwarding },
      neighbors: () => this.neighbors,
      settledSince: () => (this.origination.running ? undefined : this.decision.settledSince),
    });
    const decision = (this.decision = new DecisionProcess({
      ...{ settings, clock, topology, allocations },
      // Its warnings follow the topology, which a neighbour can change at will.
      log: { ...limitedLog, info: log.info.bind(log) },
      forwarding: this.restart.forwarding,
      labels: state.labels,
      onOwnSids: originate,
      onAlgorithms: () => {
        this.advertiser.nodeAndPrefixes();
      },
    }));
    const linkTe = (this.linkTe = new LinkTe({ settings, clock, transmittedBytes, changed: originate }));
    const bundles = (this.bundles = new Bundles({ settings, log, ownSids: decision.ownSids, linkTe }));
    this.neighbors = new Neighbors({
      settings,
      clock,
      transport,
      log,
      handler: families,
      restart: this.restart,
      onBfdTargets: options.onBfdTargets,
      onPeerings: (peerings) => {
        decision.peeringSids.setPeerings(peerings);
        originate();
      },
      onAdjacencies: (adjacencies) => {
        this.adjacencies = adjacencies;
        decision.setAdjacencies(adjacencies);
        bundles.update(this.interfaces, adjacencies);
        this.advertiser.setAdjacencies(adjacencies);
      },
    });
    this.advertiser = new Advertiser({
      settings,
      originator: spf.originator,
      linkState: this.linkState.originator,
      decision,
      linkTe,
      bundles,
      forwarding,
    });
  }

  /** True while our graceful restart keeps the FIB from the dataplane. */
  get isRestarting(): boolean {
    return this.restart.isDeferring;
  }

  start(): void {
    this.running = true;
    this.advertiser.start();
    this.linkTe.start();
    this.decision.start();
    this.neighbors.start();
    this.restart.start();
  }

  /** Applies all of the new configuration, or throws a UserError and applies none of it. */
  reconfigure(config: Config): void {
    if (!this.running) throw new UserError('the router is not running');
    requireReloadable(this.settings.current, config);
    this.settings.replace(config);
  }

  setInterfaces(interfaces: Interfaces): void {
    this.interfaces = interfaces;
    this.linkTe.setInterfaces(interfaces);
    this.decision.peeringSids.setInterfaces(interfaces);
    this.bundles.update(interfaces, this.adjacencies);
    this.advertiser.setInterfaces(interfaces);
    this.neighbors.setInterfaces(interfaces);
  }

  /**
   * Advertises our NLRI as unreachable, forwards a moment longer on a frozen FIB, withdraws them, and ends the
   * sessions. With `keepForwarding` it sends nothing, and the neighbours treat it as a graceful restart.
   */
  stop(done: () => void, { keepForwarding = false } = {}): void {
    const { clock } = this.options;
    this.running = false;
    this.advertiser.stop();
    this.linkTe.stop();
    this.restart.stop();
    this.decision.stop();
    const finish = (): void => {
      this.neighbors.stop({ keepForwarding });
      for (const family of this.linkStateFamilies) family.stop();
      done();
    };
    if (keepForwarding) {
      clock.after(0, finish);
      return;
    }
    for (const { originator } of this.linkStateFamilies) originator.markAllDown();
    clock.after(this.adjacencies.length > 0 ? DRAIN_TIME : 0, () => {
      for (const { originator } of this.linkStateFamilies) originator.withdrawAll();
      clock.after(0, finish);
    });
  }

  lsdbSummary(): LsdbSummary[] {
    return this.linkStateFamilies.map((family) => family.summary());
  }

  /** Each configured link, and whether it has an adjacency. */
  linksSummary(): { name: string; up: boolean }[] {
    const adjacent = new Set(this.adjacencies.map((adjacency) => adjacency.interface));
    return this.settings.current.links.map(({ interface: name }) => ({ name, up: adjacent.has(name) }));
  }
}
