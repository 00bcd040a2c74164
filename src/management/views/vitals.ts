/** What monitoring reads. None of it takes a walk over the prefixes. */
import type { ExternalPeerView } from '../../control/bgp/external/view.js';
import type { LsdbSummary } from '../../control/bgp/families/flooding/flooding.js';
import type { NamedPeer } from '../../control/bgp/session/peer-status.js';
import type { Counter } from '../../dataplane/backend.js';
import type { DataplaneSummary } from '../../dataplane/view.js';
import type { BfdView } from '../../model/bfd.js';
import { policiesSummary, type PolicySummary } from './policies.js';
import { ownSidsView } from './sids.js';
import { counted, spfView, type PolicyState, type ProcessView, type Sources, type Views } from './topics.js';
import { topologySummary, type TopologySummary } from './topology-summary.js';

/** What the health check judges. It waits neither for the kernel nor for another thread. */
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

/** Here our SIDs and policies have their counters. */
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
    ownSids: counted(vitals.ownSids, counters),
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
