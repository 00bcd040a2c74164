/** What monitoring reads. None of it iterates over the prefixes. */
import type { LsdbSummary } from '../../control/bgp/families/flooding/flooding.js';
import type { ExternalPeerView } from '../../control/bgp/neighbors/external-peer.js';
import type { NamedPeer } from '../../control/bgp/session/peer-status.js';
import { nodeKey, type TopologyNode } from '../../control/topology/model.js';
import { sidFault } from '../../control/topology/validity.js';
import type { Counter } from '../../dataplane/backend.js';
import type { DataplaneSummary } from '../../dataplane/view.js';
import type { BfdView } from '../../model/bfd.js';
import type { ControlPlane } from './control-plane.js';
import { policiesSummary, type PolicySummary } from './policies.js';
import { ownSidsView } from './sids.js';
import {
  spfView,
  withCounters,
  type PolicyState,
  type ProcessView,
  type Sources,
  type Views,
} from './topics.js';

/** The input of the health check. It waits neither for the kernel nor for another thread. */
export interface Vitals {
  readonly isRestarting: boolean;
  readonly links: readonly { readonly name: string; readonly up: boolean }[];
  readonly peers: readonly NamedPeer[];
  /** Why BFD's thread is not running. */
  readonly bfdFault?: string;
  readonly dataplane: DataplaneSummary;
  readonly ownSids: Views['sids'];
  readonly policies: readonly (PolicySummary & { readonly state: PolicyState } & Partial<Counter>)[];
}

/** The input of the metrics, in which our SIDs and policies have their counters. */
export interface Statistics extends Vitals {
  readonly bfd: readonly BfdView[];
  readonly externalPeers: readonly Omit<ExternalPeerView, 'routes'>[];
  readonly lsdb: readonly LsdbSummary[];
  readonly topology: TopologySummary;
  readonly spf: Views['spf'];
  readonly drops: ReadonlyMap<string, number>;
  readonly process: ProcessView;
}

export function vitalsOf({ router, dataplane, bfd }: Sources): Vitals {
  const stateOf = ({ name, validPaths }: PolicySummary): PolicyState => {
    if (dataplane.policyState(name)?.state === 'failed') return 'failed';
    return validPaths > 0 ? 'active' : 'down';
  };
  return {
    isRestarting: router.isRestarting,
    links: router.linksSummary(),
    peers: router.neighbors.namedPeers(),
    bfdFault: bfd.fault,
    dataplane: dataplane.summary(),
    ownSids: ownSidsView(router.decision),
    policies: policiesSummary(router.decision).map((policy) => ({ ...policy, state: stateOf(policy) })),
  };
}

export async function statisticsOf(sources: Sources): Promise<Statistics> {
  const { router, dataplane, process } = sources;
  const [counters, bfd] = await Promise.all([dataplane.counters(), sources.bfd.view()]);
  const vitals = vitalsOf(sources);
  return {
    ...vitals,
    ownSids: withCounters(vitals.ownSids, counters),
    policies: vitals.policies.map((policy) => ({ ...policy, ...counters.policies.get(policy.name) })),
    bfd,
    externalPeers: router.neighbors.externalView(0),
    lsdb: router.lsdbSummary(),
    topology: topologySummary(router.decision),
    spf: spfView(router.decision),
    drops: counters.drops,
    process: process.view(),
  };
}

export interface SidCounts {
  valid: number;
  ignored: number;
}

/** A SID's validity depends only on its own node's NLRI, so the counts hold until one of those changes. */
const cachedCounts = new WeakMap<TopologyNode, SidCounts & { readonly revision: number }>();

function sidCountsOf(node: TopologyNode): SidCounts {
  const known = cachedCounts.get(node);
  if (known?.revision === node.revision) return known;
  const holders = [...[...node.links.values()].flat(), ...node.egress.values()];
  // A link with an NLRI for each family may carry the same End.X SID in both.
  const [valid, ignored] = [new Set<string>(), new Set<string>()];
  for (const sid of [...node.sids.values(), ...holders.flatMap(({ sids }) => sids)])
    (sidFault(sid) ? ignored : valid).add(sid.address);
  const counts = { valid: valid.size, ignored: ignored.size, revision: node.revision };
  cachedCounts.set(node, counts);
  return counts;
}

/** Counts the SRv6 SIDs that these nodes advertise. */
function countSids(nodes: Iterable<TopologyNode>): SidCounts {
  const total = { valid: 0, ignored: 0 };
  for (const node of nodes) {
    const { valid, ignored } = sidCountsOf(node);
    total.valid += valid;
    total.ignored += ignored;
  }
  return total;
}

export interface TopologySummary {
  readonly nodes: { readonly reachable: number; readonly unreachable: number };
  /** Other nodes' SRv6 SIDs. */
  readonly sids: SidCounts;
  readonly ignoredPrefixes: number;
}

export function topologySummary({
  topology,
  spf,
  settings,
}: Pick<ControlPlane, 'topology' | 'spf' | 'settings'>): TopologySummary {
  const self = nodeKey(settings.current.router);
  const nodes = [...topology.nodes.values()];
  const reachable = nodes.filter(({ key }) => spf.distanceTo(key) < Infinity).length;
  return {
    nodes: { reachable, unreachable: nodes.length - reachable },
    sids: countSids(nodes.filter(({ key }) => key !== self)),
    ignoredPrefixes: topology.prefixes.faulty.size,
  };
}
