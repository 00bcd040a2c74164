import { compareAddresses, type Address, type IpFamily } from '../../base/ip.js';
import type { DecisionProcess } from '../../control/decision-process.js';
import type { IgnoredSetting } from '../../control/origination/bundles.js';
import { distanceTo } from '../../control/spf/spf.js';
import type { Link, LinkEnds, NodeAttributes, TopologyNode } from '../../control/topology/model.js';
import { explain, type ReasonView } from '../../control/topology/reasons.js';
import type { Topology } from '../../control/topology/topology.js';
import { linkFault, sidFault } from '../../control/topology/validity.js';
import type { TeAttributes } from '../../model/te.js';
import { externalPeersAt, peerSetsAt, type ExternalPeerView, type PeerSetView } from './egress.js';

export interface NodeView extends Partial<ReasonView> {
  /** The router id if it has no name. */
  readonly name: string;
  readonly id: Address;
  readonly asn: number;
  /** `unknown` without a Node NLRI. */
  readonly status: NodeAttributes['status'] | 'unknown';
  readonly reachable: boolean;
  readonly distance?: number;
  readonly srv6: boolean;
  readonly algorithms: readonly number[];
  /** By MSD type. */
  readonly msd: Readonly<Record<string, number>>;
}

export interface MemberView {
  readonly id: number;
  readonly name?: string;
  readonly te: TeAttributes;
  /** Its valid End.X SIDs. */
  readonly sids: readonly Address[];
}

/** One direction of a link. */
export interface LinkView extends Partial<ReasonView> {
  readonly from: string;
  readonly to: string;
  /** What the `from` node calls it. */
  readonly name?: string;
  readonly metric?: number;
  readonly te: TeAttributes;
  readonly state: 'up' | 'ignored';
  /** Those that pass the two-way check. */
  readonly families: readonly IpFamily[];
  readonly ipv4?: LinkEnds<Address>;
  readonly ipv6?: LinkEnds<Address>;
  readonly ids?: LinkEnds<number>;
  readonly msd: Readonly<Record<string, number>>;
  /** Absent unless it advertises bundle members. */
  readonly members?: readonly MemberView[];
}

/** An NLRI, or a TLV in one, that is not used. Links and SIDs give their reasons in their own rows. */
export interface IgnoredView extends ReasonView {
  /** Such as `prefix 2001:db8::/64`. */
  readonly item: string;
  readonly node?: string;
}

export interface TopologyView {
  readonly nodes: readonly NodeView[];
  readonly links: readonly LinkView[];
  readonly peers: readonly ExternalPeerView[];
  readonly peerSets: readonly PeerSetView[];
  readonly ignored: readonly IgnoredView[];
}

function nodeView({ label, identity, attributes }: TopologyNode, distance: number): NodeView {
  const reachable = distance < Infinity;
  return {
    name: label,
    id: identity.id,
    asn: identity.asn,
    status: attributes?.status ?? 'unknown',
    reachable,
    distance: reachable ? distance : undefined,
    srv6: attributes?.srv6 ?? false,
    algorithms: attributes?.algorithms ?? [],
    msd: Object.fromEntries(attributes?.msd ?? []),
    ...(!attributes && explain('no-node-nlri')),
    ...(attributes?.status === 'unreachable' && explain('status-unreachable')),
  };
}

function memberViews({ members, sids }: Link): MemberView[] {
  return members.map((member) => ({
    ...member,
    sids: sids.filter((sid) => sid.member === member && !sidFault(sid)).map(({ address }) => address),
  }));
}

function linkView(link: Link): LinkView {
  const { from, to, name, metric, te, ipv4, ipv6, ids } = link;
  const fault = linkFault(link);
  return {
    from: from.label,
    to: to.label,
    name,
    metric,
    te,
    state: fault ? 'ignored' : 'up',
    ...(fault && explain(fault)),
    families: [
      ...(link.carriesIpv4 ? ['ipv4' as const] : []),
      ...(link.carriesIpv6 ? ['ipv6' as const] : []),
    ],
    ipv4,
    ipv6,
    ids,
    msd: Object.fromEntries(link.msd),
    ...(link.members.length > 0 && { members: memberViews(link) }),
  };
}

function linksOf(node: TopologyNode): Link[] {
  return [...node.links].sort(([a], [b]) => compareNodes(a, b)).flatMap(([, links]) => links);
}

function compareNodes({ identity: a }: TopologyNode, { identity: b }: TopologyNode): number {
  return compareAddresses(a.id, b.id) || a.asn - b.asn;
}

function ignoredAt(node: TopologyNode): IgnoredView[] {
  const duplicates = [...node.nodeNlris.values()].filter((attributes) => attributes !== node.attributes);
  return [
    ...duplicates.map(() => ({ item: 'Node NLRI', ...explain('duplicate-node-nlri') })),
    ...(node.attributes?.ignoredTlvs ?? []).map((reason) => ({
      item: 'TLV of the node',
      ...explain(reason),
    })),
    ...[...node.links.values()].flat().flatMap(({ to, ignoredTlvs }) => {
      return ignoredTlvs.map((reason) => ({ item: `TLV of the link to ${to.label}`, ...explain(reason) }));
    }),
    ...[...node.egress.values()].flatMap(({ peer, ignoredTlvs }) => {
      const item = peer ? `TLV of peer ${peer.name}` : 'TLV of a peer set';
      return ignoredTlvs.map((reason) => ({ item, ...explain(reason) }));
    }),
  ].map((row) => ({ node: node.label, ...row }));
}

/** The map polls this view. The routes' view has every one. */
const MOST_IGNORED_PREFIXES = 1000;

function ignoredPrefixes({ prefixes }: Topology): IgnoredView[] {
  const rows: IgnoredView[] = [];
  for (const [{ node, fault }, prefix] of prefixes.faulty) {
    if (!fault) continue;
    if (rows.length === MOST_IGNORED_PREFIXES) {
      const item = `${prefixes.faulty.size - rows.length} more prefixes`;
      return [...rows, { item, node: undefined, ...explain('not-listed') }];
    }
    rows.push({ item: `prefix ${prefix}`, node: node.label, ...explain(fault) });
  }
  return rows;
}

export function describeTopology(
  topology: Topology,
  distanceOf: (node: TopologyNode) => number,
): TopologyView {
  const nodes = [...topology.nodes.values()].sort(compareNodes);
  return {
    nodes: nodes.map((node) => nodeView(node, distanceOf(node))),
    links: nodes.flatMap(linksOf).map(linkView),
    peers: nodes.flatMap(externalPeersAt),
    peerSets: nodes.flatMap(peerSetsAt),
    ignored: [
      ...[...topology.rejections.values()].map(({ item, origin, reason }) => ({
        item,
        node: origin && (topology.node(origin)?.label ?? origin.id),
        ...explain(reason),
      })),
      ...nodes.flatMap(ignoredAt),
      ...ignoredPrefixes(topology),
    ],
  };
}

/** `ownSettings` are those of this router that have no effect. */
export function topologyView(
  { topology, forest, settings }: Pick<DecisionProcess, 'topology' | 'forest' | 'settings'>,
  ownSettings: readonly IgnoredSetting[] = [],
): TopologyView {
  const view = describeTopology(topology, (node) => distanceTo(forest.results, node.key));
  const { router } = settings.current;
  const node = topology.node(router)?.label ?? router.id;
  const own = ownSettings.map(({ item, reason }) => ({ item, node, ...explain(reason) }));
  return { ...view, ignored: [...own, ...view.ignored] };
}
