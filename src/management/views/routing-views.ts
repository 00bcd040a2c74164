import type { Address } from '../../base/ip.js';
import type { Config } from '../../config/config.js';
import type { PathQuery, Policies } from '../../control/policy/policies.js';
import type { OwnSids } from '../../control/sids/own-sids.js';
import type { PeeringSids } from '../../control/sids/peering-sids.js';
import type { SpfForest } from '../../control/spf/forest.js';
import type { Participation } from '../../control/spf/participation.js';
import type { RouteTable } from '../../control/spf/routes.js';
import type { SpfScheduler, SpfView } from '../../control/spf/scheduler.js';
import { distanceTo } from '../../control/spf/spf.js';
import { nodeKey } from '../../control/topology/model.js';
import type { Topology } from '../../control/topology/topology.js';
import { decide, type Decision } from '../explain/decision.js';
import type { PolicyStates } from '../explain/matches.js';
import { readTarget, type Target } from '../explain/target.js';
import { algorithmsView, type AlgorithmView } from './algorithms.js';
import type { PathView, PolicySummary, PolicyView } from './policies.js';
import { locatorsView, routesView, type LocatorView, type RouteSources, type RouteView } from './routes.js';
import { tallySids, type SidTally } from './sid-tally.js';
import { ownSidsView, sidsView, type SidView } from './sids.js';
import { topologyView, type TopologyView } from './topology.js';

export interface TopologySummary {
  readonly nodes: { readonly reachable: number; readonly unreachable: number };
  /** Other nodes' SRv6 SIDs. */
  readonly sids: SidTally;
  readonly ignoredPrefixes: number;
}

/** The questions that routing answers. None of them changes anything. */
export abstract class RoutingViews {
  abstract readonly peeringSids: PeeringSids;
  protected abstract readonly options: { readonly config: Config; readonly topology: Topology };
  protected abstract readonly participation: Participation;
  protected abstract readonly forest: SpfForest;
  protected abstract readonly table: RouteTable;
  protected abstract readonly ownSids: OwnSids;
  protected abstract readonly scheduler: SpfScheduler;
  protected abstract readonly policies: Policies;

  algorithmsView(): AlgorithmView[] {
    return algorithmsView(this.options.topology, this.participation);
  }

  topologyView(): TopologyView {
    return topologyView(this.options.topology, (node) => distanceTo(this.forest.results, node.key));
  }

  topologySummary(): TopologySummary {
    const { topology, config } = this.options;
    const self = nodeKey(config.router);
    const nodes = [...topology.nodes.values()];
    const reachable = nodes.filter(({ key }) => distanceTo(this.forest.results, key) < Infinity).length;
    return {
      nodes: { reachable, unreachable: nodes.length - reachable },
      sids: tallySids(nodes.filter(({ key }) => key !== self)),
      ignoredPrefixes: topology.prefixes.faulty.size,
    };
  }

  locatorsView(): LocatorView[] {
    return locatorsView(this.routeSources(), this.options.config);
  }

  routesView(): RouteView[] {
    return routesView(this.routeSources());
  }

  sidsView(): SidView[] {
    return sidsView(this.options.topology, this.options.config.router, this.ownSids.list(), this.peeringSids);
  }

  ownSidsView(): SidView[] {
    return ownSidsView(this.options.config.router, this.ownSids.list(), this.peeringSids);
  }

  policiesSummary(): PolicySummary[] {
    return this.policies.summary();
  }

  policiesView(): PolicyView[] {
    return this.policies.view();
  }

  queryPath(query: PathQuery): PathView {
    return this.policies.query(query);
  }

  spfView(): SpfView & { readonly pathComputations: number } {
    return { ...this.scheduler.view(), pathComputations: this.policies.computations };
  }

  /** Throws a UserError if the text stands for no address. */
  readTarget(text: string): Target {
    return readTarget(text, this.options.topology, this.options.config);
  }

  decisionFor(address: Address, policyState: PolicyStates): Decision {
    const { ownSids, peeringSids, policies } = this;
    const { config } = this.options;
    return decide(address, { ...this.routeSources(), config, ownSids, peeringSids, policies, policyState });
  }

  private routeSources(): RouteSources {
    const { table, participation } = this;
    return { topology: this.options.topology, table, results: this.forest.results, participation };
  }
}
