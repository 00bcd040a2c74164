import { compareAddresses, type Address, type IpFamily } from '../../base/ip.js';
import type { IgnoredSetting } from '../../control/origination/bundles.js';
import type {
  ExitTarget,
  ExternalLink,
  Link,
  LinkEnds,
  NodeAttributes,
  TopologyNode,
} from '../../control/topology/model.js';
import { explain, type ReasonView } from '../../control/topology/reasons.js';
import { linkFault, sidFault } from '../../control/topology/validity.js';
import type { TeAttributes } from '../../model/te.js';
import type { ControlPlane, TopologyReader } from './control-plane.js';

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
  /** The families that pass the two-way check. */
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

/** The map polls this view, so the list is capped. The view of routes has every prefix. */
const MOST_IGNORED_PREFIXES = 1000;

function ignoredPrefixes({ prefixes }: TopologyReader): IgnoredView[] {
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
  topology: TopologyReader,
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

/** `ownSettings` are this router's settings that have no effect. */
export function topologyView(
  { topology, spf, settings }: Pick<ControlPlane, 'topology' | 'spf' | 'settings'>,
  ownSettings: readonly IgnoredSetting[] = [],
): TopologyView {
  const view = describeTopology(topology, (node) => spf.distanceTo(node.key));
  const { router } = settings.current;
  const node = topology.node(router)?.label ?? router.id;
  const own = ownSettings.map(({ item, reason }) => ({ item, node, ...explain(reason) }));
  return { ...view, ignored: [...own, ...view.ignored] };
}

export interface ExternalPeerView {
  readonly name: string;
  /** The egress router. */
  readonly at: string;
  readonly id: Address;
  readonly asn: number;
  readonly memberAsn?: number;
  readonly links: readonly ExternalLink[];
}

export interface PeerSetView {
  readonly name: string;
  readonly at: string;
  readonly peers: readonly { readonly name: string; readonly weight: number }[];
}

const byName = (a: { name: string }, b: { name: string }): number => (a.name < b.name ? -1 : 1);

function externalPeersAt(node: TopologyNode): ExternalPeerView[] {
  const peers = new Map<string, ExternalPeerView>();
  for (const { peer, link } of node.egress.values()) {
    if (!peer) continue;
    const key = [peer.name, peer.asn, peer.id].join();
    const known = peers.get(key);
    const links = [...(known?.links ?? []), ...(link ? [link] : [])].sort(byName);
    peers.set(key, { ...peer, at: node.label, memberAsn: peer.memberAsn ?? known?.memberAsn, links });
  }
  return [...peers.values()].sort(byName);
}

function peerSetsAt(node: TopologyNode): PeerSetView[] {
  const names = new Map(externalPeersAt(node).map(({ asn, id, name }) => [`${asn} ${id}`, name]));
  const sets = new Map<string, Map<string, number>>();
  const exits = [...node.egress.values()]
    .flatMap(({ sids, labels }) => [...sids, ...labels].map(({ exit }) => exit))
    .filter((exit): exit is ExitTarget => exit?.kind === 'peer-set' && exit.peers.length > 0);
  for (const { name, peers } of exits) {
    const weights = sets.get(name) ?? new Map<string, number>();
    for (const { asn, id, weight } of peers) weights.set(names.get(`${asn} ${id}`) ?? id, weight);
    sets.set(name, weights);
  }
  return [...sets]
    .map(([name, weights]) => ({
      name,
      at: node.label,
      peers: [...weights].map(([peer, weight]) => ({ name: peer, weight })).sort(byName),
    }))
    .sort(byName);
}
