/** Reads the NLRI of egress peer engineering: those with Protocol-ID 7 (RFC 9086, RFC 9514 §7.2). */
import type { Address } from '../../base/ip.js';
import type { NodeIdentity } from '../../model/adjacency.js';
import type { PeeringRole } from '../../model/peering.js';
import type { KnownNlri } from '../../wire/nlri.js';
import { readNames } from '../../wire/peering-names.js';
import { teFaults, teFromTlvs } from '../../wire/te.js';
import { allTlvs, firstTlv, type Tlv } from '../../wire/tlv.js';
import { PeerSidFlag, type MplsSid } from '../../wire/tlvs/sr-mpls.js';
import { SidFlag } from '../../wire/tlvs/srv6.js';
import { makeSid } from './attributes.js';
import type { EgressRecord, ExternalLink, PeeringLabel, Sid, TopologyNode } from './model.js';
import type { Reason } from './reasons.js';

const LABEL_FLAGS = PeerSidFlag.value | PeerSidFlag.local;

function readLabels(
  tlvs: readonly Tlv[],
  type: 'peerNodeSid' | 'peerAdjSid' | 'peerSetSid',
  peer: NodeIdentity,
  roleOf: (position: number, value: MplsSid) => Omit<PeeringRole, 'backup'>,
): PeeringLabel[] {
  return allTlvs(tlvs, type).map(({ sid: value, flags, weight }, position) => {
    const backup = (flags & PeerSidFlag.backup) !== 0;
    const fits = 'label' in value ? (flags & LABEL_FLAGS) === LABEL_FLAGS : (flags & PeerSidFlag.value) === 0;
    const exit = { ...roleOf(position, value), backup, peers: [{ ...peer, weight }] };
    return { value, exit, fault: fits ? undefined : 'label-flags-differ' };
  });
}

export function formatMplsSid(value: MplsSid): string {
  return 'label' in value ? `label ${value.label}` : `index ${value.index}`;
}

export function readEgressNode(tlvs: readonly Tlv[]): EgressRecord {
  return { sids: [], labels: [], labelRanges: firstTlv(tlvs, 'srCapabilities')?.ranges, ignoredTlvs: [] };
}

/** An NLRI with link identifiers describes a link (RFC 9086 §5.2), and one without describes a session (§5.1). */
export function readEgressLink(
  node: TopologyNode,
  identity: NodeIdentity,
  { descriptors, remote = [] }: KnownNlri,
  tlvs: readonly Tlv[],
): EgressRecord {
  const names = readNames('opaqueLink', tlvs);
  const name = names?.peer ?? identity.id;
  const peer = { ...identity, name, memberAsn: firstTlv(remote, 'memberAsn') };
  const ignoredTlvs: Reason[] = [...(names ? [] : ['unreadable-names' as const]), ...teFaults(tlvs)];
  const labels = [
    ...readLabels(tlvs, 'peerNodeSid', identity, () => ({ kind: 'peer-node', name })),
    ...readLabels(tlvs, 'peerSetSid', identity, (position, value) => ({
      kind: 'peer-set',
      name: names?.sets?.[position] ?? formatMplsSid(value),
    })),
  ];
  const ids = firstTlv(descriptors, 'linkIdentifiers');
  if (!ids) {
    const misplaced = tlvs.some((item) => ['peerAdjSid', 'endXSid', 'bundleMember'].includes(item.name));
    if (misplaced) ignoredTlvs.push('peer-adj-without-link');
    return { peer, sids: [], labels, ignoredTlvs };
  }

  const linkName = firstTlv(tlvs, 'linkName') ?? String(ids.local);
  const sids: Sid[] = [];
  const readAdjacency = (source: readonly Tlv[], member?: ExternalLink['members'][number]): void => {
    const role = { kind: 'peer-adj', name, interface: linkName, member: member?.name } as const;
    labels.push(...readLabels(source, 'peerAdjSid', identity, () => role));
    for (const { sid, algorithm, behavior, flags, weight, subTlvs } of allTlvs(source, 'endXSid')) {
      const exit = { ...role, backup: (flags & SidFlag.backup) !== 0, peers: [{ ...identity, weight }] };
      const place = { address: sid, node, link: undefined, member, algorithm, exit };
      sids.push(makeSid(place, behavior, subTlvs));
    }
  };
  readAdjacency(tlvs);
  const members = allTlvs(tlvs, 'bundleMember').map(({ id, subTlvs }) => {
    const member = { id, name: firstTlv(subTlvs, 'linkName') ?? String(id), te: teFromTlvs(subTlvs) };
    readAdjacency(subTlvs, member);
    return member;
  });
  const link = {
    name: linkName,
    local: firstTlv(descriptors, 'ipv6Interface') ?? firstTlv(descriptors, 'ipv4Interface'),
    remote: firstTlv(descriptors, 'ipv6Neighbor') ?? firstTlv(descriptors, 'ipv4Neighbor'),
    te: teFromTlvs(tlvs),
    members,
  };
  return { peer, link, sids, labels, ignoredTlvs };
}

export function readEgressSid(node: TopologyNode, address: Address, tlvs: readonly Tlv[]): EgressRecord {
  const names = readNames('opaqueNode', tlvs);
  const sessions = allTlvs(tlvs, 'srv6PeerNodeSid');
  const hasFlag = (flag: number): boolean => sessions.some(({ flags }) => (flags & flag) !== 0);
  const peers = sessions.map(({ peerAsn: asn, peerId: id, weight }) => ({ asn, id, weight }));
  const only = hasFlag(SidFlag.set) || peers.length > 1 ? undefined : peers[0];
  const name = only ? (names?.peer ?? only.id) : (names?.sets?.[0] ?? address);
  const exit = {
    kind: only ? 'peer-node' : 'peer-set',
    name,
    peers,
    backup: hasFlag(SidFlag.backup),
  } as const;
  const { behavior, algorithm = 0 } = firstTlv(tlvs, 'endpointBehavior') ?? {};
  const sid = makeSid({ address, node, link: undefined, member: undefined, algorithm, exit }, behavior, tlvs);
  return {
    peer: only && { asn: only.asn, id: only.id, name },
    sids: [peers.length > 0 ? sid : { ...sid, fault: 'no-peer' }],
    labels: [],
    ignoredTlvs: names ? [] : ['unreadable-names'],
  };
}

/** Undefined for an index that lies outside the node's SRGB. */
export function labelOf(node: TopologyNode, value: MplsSid): number | undefined {
  if ('label' in value) return value.label;
  let offset = value.index;
  const ranges = [...node.egress.values()].find(({ labelRanges }) => labelRanges)?.labelRanges ?? [];
  for (const { first, size } of ranges) {
    if (offset < size) return 'label' in first ? first.label + offset : undefined;
    offset -= size;
  }
  return undefined;
}
