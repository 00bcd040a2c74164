import type { ExternalPeerView } from '../../control/bgp/neighbors/external-peer.js';
import type { NeighborView } from '../../control/bgp/session/peer-status.js';
import type { Router } from '../../control/router.js';
import type { SpfView } from '../../control/spf/scheduler.js';
import type { Counter, Counters } from '../../dataplane/backend.js';
import type { Dataplane, DataplaneView } from '../../dataplane/dataplane.js';
import type { InstalledView } from '../../dataplane/view.js';
import type { BfdView } from '../../model/bfd.js';
import type { Topic } from '../api/protocol.js';
import { algorithmsView, type AlgorithmView } from './algorithms.js';
import type { ControlPlane } from './control-plane.js';
import { lsdbView, type LsdbView } from './lsdb.js';
import { policiesView, type ListView, type PathView, type PolicyView } from './policies.js';
import { locatorsView, routesView, type LocatorView, type RouteView } from './routes.js';
import { ownSidsView, sidsView, type SidView } from './sids.js';
import { topologyView, type TopologyView } from './topology.js';

/** A policy that has a valid path is `active`, unless the dataplane has `failed` to install it. */
export type PolicyState = PolicyView['state'] | 'failed';

/** With the neighbour's name, once its Node NLRI has come. */
type Named<Row> = Row & { readonly node?: string };

type CountedPath = Omit<PathView, 'lists'> & { readonly lists: (ListView & Partial<Counter>)[] };

export interface ProcessView {
  /** Milliseconds since the Unix epoch. */
  readonly startedAt: number;
  readonly residentBytes: number;
  /** The longest that the event loop was busy at one go, in milliseconds. */
  readonly longestStall: number;
}

/** What the API gives for each topic. Our own SIDs and policies have counters while they are installed. */
export interface Views {
  neighbors: Named<NeighborView>[];
  bfd: Named<BfdView>[];
  /** With each peer's own SIDs and labels, and those of its sets. */
  peers: (ExternalPeerView & { readonly sids: Views['sids'] })[];
  lsdb: LsdbView[];
  topology: TopologyView;
  algorithms: AlgorithmView[];
  locators: LocatorView[];
  sids: (SidView & Partial<Counter>)[];
  routes: RouteView[];
  policies: (Omit<PolicyView, 'state' | 'paths'> & {
    readonly state: PolicyState;
    readonly paths: CountedPath[];
  } & Partial<Counter>)[];
  dataplane: DataplaneView & InstalledView & { readonly drops: Record<string, number> };
  spf: SpfView & { readonly pathComputations: number };
  status: ProcessView & { readonly netlinkRequests: number };
}

export interface Sources {
  readonly router: Pick<Router, 'isRestarting' | 'linksSummary' | 'lsdbSummary'> &
    Parameters<typeof lsdbView>[0] & {
      readonly decision: ControlPlane;
      readonly neighbors: Pick<Router['neighbors'], 'view' | 'externalView' | 'namedPeers'>;
      readonly bundles: Pick<Router['bundles'], 'ignored'>;
    };
  readonly dataplane: Pick<
    Dataplane,
    'view' | 'summary' | 'installed' | 'counters' | 'policyState' | 'netlinkRequests'
  >;
  readonly bfd: { view(): Promise<BfdView[]>; readonly fault: string | undefined };
  readonly process: { view(): ProcessView };
}

export function withCounters(rows: readonly SidView[], { sids, labels }: Counters): Views['sids'] {
  return rows.map((row) => {
    const counter = row.label === undefined ? sids.get(row.sid) : labels.get(row.label);
    return row.state === 'installed' ? { ...row, ...counter } : row;
  });
}

async function withSids(
  peers: readonly ExternalPeerView[],
  { router, dataplane }: Pick<Sources, 'router' | 'dataplane'>,
): Promise<Views['peers']> {
  const sids = withCounters(ownSidsView(router.decision), await dataplane.counters());
  return peers.map((peer) => {
    const sets = router.decision.peeringSids.setsOf(peer.name);
    const isOfPeer = (sid: SidView): boolean =>
      sid.peer === peer.name || sets.some((set) => set === sid.peerSet);
    return { ...peer, sids: sids.filter(isOfPeer) };
  });
}

function namedNeighbors({ router }: Sources): Views['neighbors'] {
  return router.neighbors.view().map((row) => {
    const { asn, id } = row;
    return {
      ...row,
      node: asn === null || id === undefined ? undefined : router.decision.topology.node({ asn, id })?.label,
    };
  });
}

async function namedBfd(sources: Sources): Promise<Views['bfd']> {
  const names = new Map(namedNeighbors(sources).map((row) => [row.interface, row.node]));
  return (await sources.bfd.view()).map((row) => ({ ...row, node: names.get(row.interface) }));
}

export function spfView({ scheduler, policies }: Pick<ControlPlane, 'scheduler' | 'policies'>): Views['spf'] {
  return { ...scheduler.view(), pathComputations: policies.computations };
}

const VIEWS: { [T in Topic]: (sources: Sources) => Views[T] | Promise<Views[T]> } = {
  neighbors: namedNeighbors,
  bfd: namedBfd,
  lsdb: ({ router }) => lsdbView(router),
  topology: ({ router }) => topologyView(router.decision, router.bundles.ignored),
  algorithms: ({ router }) => algorithmsView(router.decision),
  locators: ({ router }) => locatorsView(router.decision),
  routes: ({ router }) => routesView(router.decision),
  spf: ({ router }) => spfView(router.decision),
  status: ({ process, dataplane }) => ({ ...process.view(), netlinkRequests: dataplane.netlinkRequests }),

  sids: async ({ router, dataplane }) => withCounters(sidsView(router.decision), await dataplane.counters()),

  peers: ({ router, dataplane }) => withSids(router.neighbors.externalView(), { router, dataplane }),

  async policies({ router, dataplane }) {
    const { policies, lists } = await dataplane.counters();
    const { evaluated } = router.decision.policies;
    return policiesView(router.decision).map((policy, index) => {
      const install = dataplane.policyState(policy.name);
      const counterOf = (path: number, list: number): Counter | undefined =>
        lists.get(policy.name)?.get(evaluated[index]?.policy.paths[path]?.listKeys[list] ?? '');
      const paths = policy.paths.map((path, pathIndex) => ({
        ...path,
        lists: path.lists.map((list, listIndex) => ({ ...list, ...counterOf(pathIndex, listIndex) })),
      }));
      return { ...policy, paths, ...(install?.state === 'failed' && install), ...policies.get(policy.name) };
    });
  },

  dataplane: async ({ dataplane }) => ({
    ...dataplane.view(),
    ...(await dataplane.installed()),
    drops: Object.fromEntries((await dataplane.counters()).drops),
  }),
};

export function viewOf<T extends Topic>(topic: T, sources: Sources): Views[T] | Promise<Views[T]> {
  return VIEWS[topic](sources);
}
