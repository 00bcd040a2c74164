/** What an egress router says about its external peers, in SAFI 71 (RFC 9086, RFC 9514 §7.2 and appendix A). */
import { familyOf, isLinkLocal, type Address } from '../../base/ip.js';
import type { Config, ExternalPeerConfig } from '../../config/config.js';
import { codeOfBehavior } from '../../model/behavior.js';
import type { LocalSid } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import type { Peering, PeeringLink } from '../../model/peering.js';
import type { TeAttributes } from '../../model/te.js';
import { NlriType, ProtocolId, type KnownNlri } from '../../wire/nlri.js';
import { namesTlv, type PeeringNames } from '../../wire/peering-names.js';
import { teToTlvs } from '../../wire/te.js';
import { tlv, type Tlv } from '../../wire/tlv.js';
import { PeerSidFlag } from '../../wire/tlvs/sr-mpls.js';
import { SidFlag } from '../../wire/tlvs/srv6.js';
import type { Advertisement } from '../lsdb/originator.js';
import type { AdvertisedSegments, PeeringSids } from '../sids/peering-sids.js';
import { bundleMemberTlvs, nodeDescriptors } from './advertisements.js';
import type { Bundles } from './bundles.js';

export type EgressConfig = Pick<Config, 'router' | 'externalPeers' | 'mpls'>;

export interface EgressSources {
  readonly config: EgressConfig;
  readonly sids: PeeringSids;
  readonly interfaces: Interfaces;
  readonly bundles: Pick<Bundles, 'fit'>;
  readonly teOf: (name: string) => TeAttributes;
}

interface Session {
  readonly peer: ExternalPeerConfig;
  readonly peering: Peering;
}

function epeNlri({ router }: EgressConfig, kind: 'node' | 'link' | 'sid', descriptors: Tlv[]): KnownNlri {
  const origin = { protocolId: ProtocolId.bgp, identifier: router.instance, local: nodeDescriptors(router) };
  return { kind, nlriType: NlriType[kind], ...origin, descriptors };
}

function linkNlri(config: EgressConfig, { peer, peering }: Session, descriptors: Tlv[]): KnownNlri {
  const memberAsn = peer.memberAsn === undefined ? [] : [tlv('memberAsn', peer.memberAsn)];
  return {
    ...epeNlri(config, 'link', descriptors),
    remote: [...nodeDescriptors(peering.neighbor), ...memberAsn],
  };
}

function addressTlvs(local: Address | undefined, neighbor: Address): Tlv[] {
  const family = familyOf(neighbor);
  return [
    ...(local === undefined ? [] : [tlv(`${family}Interface`, local)]),
    tlv(`${family}Neighbor`, neighbor),
  ];
}

function labelTlvs(
  { mpls }: EgressConfig,
  type: 'peerNodeSid' | 'peerAdjSid' | 'peerSetSid',
  { label, backup }: AdvertisedSegments,
  weight: number,
): Tlv[] {
  if (label === undefined) return [];
  const flags = PeerSidFlag.persistent | (backup ? PeerSidFlag.backup : 0);
  return mpls.advertise === 'index'
    ? [tlv(type, { flags, weight, sid: { index: label - mpls.range.first } })]
    : [tlv(type, { flags: flags | PeerSidFlag.value | PeerSidFlag.local, weight, sid: { label } })];
}

function sidFlags(backup: boolean): number {
  return SidFlag.persistent | (backup ? SidFlag.backup : 0);
}

function adjacencyTlvs(config: EgressConfig, installed: AdvertisedSegments, weight: number): Tlv[] {
  return [
    ...labelTlvs(config, 'peerAdjSid', installed, weight),
    ...installed.sids.map(({ sid, behavior, algorithm, structure }) =>
      tlv('endXSid', {
        ...{ sid, behavior: codeOfBehavior(behavior), flags: sidFlags(installed.backup), algorithm, weight },
        subTlvs: [tlv('sidStructure', structure)],
      }),
    ),
  ];
}

/** RFC 9086 §5.2. Members go here, and never on the session's NLRI. */
function peerAdjAdvertisements(sources: EgressSources, session: Session, link: PeeringLink): Advertisement[] {
  const { config, sids, interfaces, bundles, teOf } = sources;
  const { name, links } = session.peer;
  const { weight = 1, bundle } = links.find((one) => one.interface === link.interface) ?? {};
  const role = { kind: 'peer-adj', name, interface: link.interface } as const;
  const segments = adjacencyTlvs(config, sids.advertised(role), weight);
  const members = bundleMemberTlvs(
    (bundle && interfaces.get(link.interface)?.members) ?? [],
    teOf,
    (member) => adjacencyTlvs(config, sids.advertised({ ...role, member }), 1),
  );
  if (segments.length + members.length === 0) return [];
  const descriptors = [
    tlv('linkIdentifiers', { local: link.localId, remote: 0 }),
    // A link-local address identifies no link (RFC 9552 §5.2.2).
    ...(isLinkLocal(link.gateway) ? [] : addressTlvs(link.localAddress, link.gateway)),
  ];
  const names = [namesTlv('opaqueLink', { peer: name }), tlv('linkName', link.interface)];
  const own = [...teToTlvs(teOf(link.interface)), ...names, ...segments];
  const attributes = [...own, ...bundles.fit({ interface: link.interface, peer: name }, members, own)];
  return [{ nlri: linkNlri(config, session, descriptors), attributes }];
}

/** RFC 9086 §5.1 and §5.3. Only labels need it. */
function sessionAdvertisements({ config, sids }: EgressSources, session: Session): Advertisement[] {
  const { peer, peering } = session;
  const sets = (peer.labels.includes('peer-set') ? peer.sets : [])
    .map((name) => ({ name, ...sids.advertised({ kind: 'peer-set', name }) }))
    .filter(({ label }) => label !== undefined);
  const labels = [
    ...labelTlvs(config, 'peerNodeSid', sids.advertised({ kind: 'peer-node', name: peer.name }), peer.weight),
    ...sets.flatMap((set) => labelTlvs(config, 'peerSetSid', set, peer.weight)),
  ];
  if (labels.length === 0) return [];
  const names = namesTlv('opaqueLink', { peer: peer.name, sets: sets.map(({ name }) => name) });
  const nlri = linkNlri(config, session, addressTlvs(peering.localAddress, peering.neighborAddress));
  return [{ nlri, attributes: [names, ...labels] }];
}

function sidAdvertisement(
  config: EgressConfig,
  { sid, behavior, algorithm, structure }: LocalSid,
  flags: number,
  names: PeeringNames,
  sessions: readonly Session[],
): Advertisement {
  return {
    nlri: epeNlri(config, 'sid', [tlv('sidInformation', sid)]),
    attributes: [
      namesTlv('opaqueNode', names),
      tlv('endpointBehavior', { behavior: codeOfBehavior(behavior), flags: 0, algorithm }),
      ...sessions.map(({ peer: { weight }, peering: { neighbor } }) =>
        tlv('srv6PeerNodeSid', { flags, weight, peerAsn: neighbor.asn, peerId: neighbor.id }),
      ),
      tlv('sidStructure', structure),
    ],
  };
}

function sidAdvertisements({ config, sids }: EgressSources, sessions: readonly Session[]): Advertisement[] {
  const ofPeers = sessions.flatMap((session) => {
    const { name } = session.peer;
    const installed = sids.advertised({ kind: 'peer-node', name });
    return installed.sids.map((sid) =>
      sidAdvertisement(config, sid, sidFlags(installed.backup), { peer: name }, [session]),
    );
  });
  const ofSets = [...new Set(sessions.flatMap(({ peer }) => peer.sets))].flatMap((name) => {
    const installed = sids.advertised({ kind: 'peer-set', name });
    const members = sessions.filter(({ peer }) => peer.sets.includes(name) && peer.sids.includes('peer-set'));
    const flags = sidFlags(installed.backup) | SidFlag.set;
    return installed.sids.map((sid) => sidAdvertisement(config, sid, flags, { sets: [name] }, members));
  });
  return [...ofPeers, ...ofSets];
}

/** Names the egress router and, for the index form, gives its SRGB (RFC 9086 §5). */
function nodeAdvertisements(config: EgressConfig): Advertisement[] {
  const { router, mpls } = config;
  const range = { size: mpls.range.last - mpls.range.first + 1, first: { label: mpls.range.first } };
  const attributes = [
    ...(router.name === undefined ? [] : [tlv('nodeName', router.name)]),
    ...(mpls.advertise === 'index' ? [tlv('srCapabilities', { flags: 0, ranges: [range] })] : []),
  ];
  return attributes.length > 0 ? [{ nlri: epeNlri(config, 'node', []), attributes }] : [];
}

export function egressAdvertisements(sources: EgressSources): Advertisement[] {
  const sessions = sources.config.externalPeers.flatMap((peer) => {
    const peering = sources.sids.peerings.get(peer.name);
    return peering?.links.length ? { peer, peering } : [];
  });
  const exits = [
    ...sessions.flatMap((session) => [
      ...sessionAdvertisements(sources, session),
      ...session.peering.links.flatMap((link) => peerAdjAdvertisements(sources, session, link)),
    ]),
    ...sidAdvertisements(sources, sessions),
  ];
  return [...(exits.length > 0 ? nodeAdvertisements(sources.config) : []), ...exits].map(
    ({ nlri, attributes }) => ({
      nlri,
      attributes: attributes.toSorted((a, b) => a.type - b.type),
    }),
  );
}
