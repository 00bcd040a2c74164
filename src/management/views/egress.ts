import type { Address } from '../../base/ip.js';
import type { ExitTarget, ExternalLink, TopologyNode } from '../../control/topology/model.js';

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

export function externalPeersAt(node: TopologyNode): ExternalPeerView[] {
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

export function peerSetsAt(node: TopologyNode): PeerSetView[] {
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
