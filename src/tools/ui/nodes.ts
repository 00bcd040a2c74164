import { section } from './facts.js';
import type { MapNode } from './page/snapshot.js';
import type { NodeView, Reading } from './reading.js';

type Identity = Pick<NodeView, 'asn' | 'id'>;

export const routerId = ({ asn, id }: Identity): string => `router:${asn}:${id}`;
export const peerId = ({ asn, id }: Identity): string => `peer:${asn}:${id}`;

/** The SID view lists our own SIDs first, which decides if a link of metric 0 gives two routers distance 0. */
export function findSelf({ topology, sids }: Reading): NodeView | undefined {
  const near = topology.nodes.filter(({ distance }) => distance === 0);
  return near.find(({ name }) => name === sids[0]?.node) ?? near[0];
}

export function routerNode(node: NodeView, isSelf: boolean, sharesName: boolean): MapNode {
  const namesake = 'another router has the same name, so the links of both are drawn at one of them';
  const facts = {
    'Router id': node.id,
    AS: node.asn,
    'SPF status': node.status,
    Distance: isSelf ? undefined : node.distance,
    SRv6: node.srv6 ? 'yes' : 'no',
    Algorithms: node.algorithms.join(', '),
  };
  return {
    ...{ id: routerId(node), name: node.name, asn: node.asn, routerId: node.id },
    kind: isSelf ? 'self' : 'router',
    state: node.reachable ? 'up' : 'down',
    problem: node.reason ?? (!node.reachable ? 'no path leads to it' : sharesName ? namesake : undefined),
    sections: [section(isSelf ? 'This router' : 'Router', [facts])],
  };
}

export function peerNode(peer: Reading['topology']['peers'][number], { topology, peers }: Reading): MapNode {
  const sets = topology.peerSets.filter(
    ({ at, peers: members }) => at === peer.at && members.some(({ name }) => name === peer.name),
  );
  const session = peers.find(({ asn, id }) => asn === peer.asn && id === peer.id);
  const facts = {
    'Router id': peer.id,
    AS: peer.asn,
    'Member AS': peer.memberAsn,
    'Peer sets': sets.map(({ name }) => name).join(', '),
    'Prefixes received': session?.received,
    'Prefixes announced': session?.announced,
  };
  return {
    ...{ id: peerId(peer), name: peer.name, asn: peer.asn, routerId: peer.id, kind: 'peer', state: 'up' },
    sections: [section('External peer', [facts])],
  };
}

/** One of this router's peers that has no session, and so is in no advertisement. */
export function absentPeerNode(id: string, peer: Reading['peers'][number]): MapNode {
  const facts = { Address: peer.address ?? undefined, AS: peer.asn ?? undefined, Session: peer.state };
  return {
    ...{ id, name: peer.name, asn: facts.AS, kind: 'peer', state: 'down' },
    problem: peer.lastError ?? 'its session is not established',
    sections: [section('External peer', [facts])],
  };
}
