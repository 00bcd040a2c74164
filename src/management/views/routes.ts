import { addressToBytes, familyOf, splitPrefix, type Prefix } from '../../base/ip.js';
import type { Config } from '../../config/config.js';
import type { Participation } from '../../control/spf/participation.js';
import { nodeKey, type PrefixRecord, type TopologyNode } from '../../control/topology/model.js';
import { explain, type Reason } from '../../control/topology/reasons.js';
import type { NextHop } from '../../model/fib.js';
import type { ControlPlane } from './control-plane.js';

export type RouteSources = Pick<ControlPlane, 'topology' | 'rib' | 'spfRoutes' | 'spf' | 'settings'>;

interface RouteStatus {
  /** `active` has next hops and `local` is ours. The others have a reason. */
  readonly state: 'active' | 'local' | 'unreachable' | 'ignored' | 'withdrawn';
  readonly reason?: string;
  readonly reasonCode?: Reason;
}

export interface RouteView extends RouteStatus {
  readonly prefix: Prefix;
  readonly algorithm: number;
  /** The distance to the nearest originator, plus its prefix metric. */
  readonly metric?: number;
  /** The originators that the route leads to; without a route, all of them. */
  readonly nodes: readonly string[];
  readonly nextHops: readonly NextHop[];
  readonly tags: readonly number[];
}

/** One node's advertisement of a locator. */
export interface LocatorView extends RouteStatus {
  readonly prefix: Prefix;
  readonly node: string;
  readonly algorithm: number;
  readonly metric?: number;
  readonly nextHops: readonly NextHop[];
}

function sortedByPrefix<T extends { readonly prefix: Prefix }>(rows: readonly T[]): T[] {
  return rows
    .map((row) => {
      const { address, length } = splitPrefix(row.prefix);
      return { row, bytes: addressToBytes(address), length };
    })
    .sort((a, b) => a.bytes.length - b.bytes.length || a.bytes.compare(b.bytes) || a.length - b.length)
    .map(({ row }) => row);
}

export function routeView(prefix: Prefix, { topology, rib, spfRoutes, spf }: RouteSources): RouteView {
  const origin = spfRoutes.originOf(prefix);
  const records = origin?.records ?? topology.prefixes.recordsOf(prefix);
  const algorithm = origin?.algorithm ?? records[0]?.algorithm ?? 0;
  const row = (status: RouteStatus, from: readonly PrefixRecord[], metric?: number): RouteView => ({
    prefix,
    algorithm,
    metric,
    nodes: [...new Set(from.map(({ node }) => node))].map(({ label }) => label).sort(),
    nextHops: rib.main.nextHopsOf(prefix),
    tags: [...new Set(from.flatMap(({ tags }) => tags ?? []))],
    ...status,
  });
  if (!origin) return row({ state: 'ignored', ...explain(records[0]?.fault ?? 'no-prefix') }, records);
  if (origin.status === 'local') return row({ state: 'local' }, records);
  if (origin.status !== 'routed') return row({ state: 'ignored', ...explain(origin.status) }, records);
  const reason = spf.participation.absenceFrom(algorithm);
  if (reason !== undefined) return row({ state: 'ignored', reasonCode: 'algorithm-left', reason }, records);

  const tree = spf.results.get(algorithm)?.trees[familyOf(prefix)];
  const costOf = ({ node, metric }: PrefixRecord): number =>
    (tree?.distanceTo(node.key) ?? Infinity) + metric;
  const lowest = records.reduce((least, record) => Math.min(least, costOf(record)), Infinity);
  if (lowest === Infinity) return row({ state: 'unreachable', ...explain('no-path') }, records);
  const nearest = records.filter((record) => costOf(record) === lowest);
  return row({ state: 'active' }, nearest, lowest);
}

export function routesView(sources: RouteSources): RouteView[] {
  const prefixes = [...sources.topology.prefixes.prefixes()];
  return sortedByPrefix(prefixes.map((prefix) => routeView(prefix, sources)));
}

/** Our locators in the algorithms that this router takes no part in. */
function withdrawnLocators(
  { router, locators }: Pick<Config, 'router' | 'locators'>,
  participation: Pick<Participation, 'absenceFrom'>,
): LocatorView[] {
  const node = router.name ?? router.id;
  return locators.flatMap(({ prefix, algorithm }): LocatorView[] => {
    const reason = participation.absenceFrom(algorithm);
    if (reason === undefined) return [];
    return [
      { prefix, node, algorithm, nextHops: [], state: 'withdrawn', reasonCode: 'algorithm-left', reason },
    ];
  });
}

export function locatorsView(sources: RouteSources): LocatorView[] {
  const config = sources.settings.current;
  const withdrawn = withdrawnLocators(config, sources.spf.participation);
  // A withdrawn locator stays in the topology for a while, marked as down.
  const isShown = (node: TopologyNode, prefix: Prefix): boolean =>
    node.key !== nodeKey(config.router) || !withdrawn.some((row) => row.prefix === prefix);
  const rows = [...sources.topology.nodes.values()].flatMap((node) =>
    [...node.locators]
      .filter(([, prefix]) => isShown(node, prefix))
      .map(([{ algorithm = 0, fault }, prefix]): LocatorView => {
        const route = routeView(prefix, sources);
        const locator = { prefix, node: node.label, algorithm };
        const ignored = fault ?? (algorithm === route.algorithm ? undefined : 'algorithm-conflict');
        if (ignored) return { ...locator, nextHops: [], state: 'ignored', ...explain(ignored) };
        const { metric, nextHops, state, reason, reasonCode } = route;
        return { ...locator, metric, nextHops, state, reason, reasonCode };
      }),
  );
  return sortedByPrefix([...withdrawn, ...rows]);
}
