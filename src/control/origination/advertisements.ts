/** What this router says about itself (RFC 9815 §5.2, draft-li-lsvr-bgp-spf-srv6). */
import { familyOf, type Prefix } from '../../base/ip.js';
import type { Config, PrefixConfig, RouterConfig } from '../../config/config.js';
import type { Adjacency, NodeIdentity } from '../../model/adjacency.js';
import { codeOfBehavior } from '../../model/behavior.js';
import type { LocalSid, SidDepths } from '../../model/fib.js';
import type { BundleMember, Interfaces } from '../../model/interface.js';
import type { TeAttributes } from '../../model/te.js';
import { NlriType, ProtocolId, type KnownNlri } from '../../wire/nlri.js';
import { teToTlvs } from '../../wire/te.js';
import { tlv, type Tlv } from '../../wire/tlv.js';
import { MsdType, SpfStatus } from '../../wire/tlvs/attributes.js';
import { AddressFamily } from '../../wire/tlvs/descriptors.js';
import { SidFlag } from '../../wire/tlvs/srv6.js';
import type { Advertisement } from '../lsdb/originator.js';
import { definitionTlv } from '../topology/definitions.js';

const NODE_STATUS = { 'no-transit': SpfStatus.noTransit, unreachable: SpfStatus.unreachable } as const;

export function nodeDescriptors({ asn, id }: NodeIdentity): Tlv[] {
  return [tlv('asn', asn), tlv('bgpRouterId', id)];
}

function ownNlri(
  router: RouterConfig,
  kind: KnownNlri['kind'],
  nlriType: number,
  descriptors: Tlv[],
): KnownNlri {
  const local = nodeDescriptors(router);
  return { kind, nlriType, protocolId: ProtocolId.direct, identifier: router.instance, local, descriptors };
}

/** `joined` are the algorithms that the router takes part in. */
export function nodeAdvertisement(
  { router, locators, algorithms }: Pick<Config, 'router' | 'locators' | 'algorithms'>,
  depths: SidDepths,
  joined: readonly number[],
): Advertisement {
  const attributes: Tlv[] = [];
  if (router.name !== undefined) attributes.push(tlv('nodeName', router.name));
  if (router.status !== 'transit') attributes.push(tlv('spfStatus', NODE_STATUS[router.status]));
  if (locators.length > 0) {
    attributes.push(
      tlv('srv6Capabilities', { flags: 0 }),
      tlv('srAlgorithms', [...joined]),
      tlv('nodeMsd', [
        { type: MsdType.maxSegmentsLeft, value: depths.segmentsLeft },
        { type: MsdType.maxEndPop, value: depths.endPop },
        { type: MsdType.maxHEncaps, value: depths.encaps },
        { type: MsdType.maxEndD, value: depths.endDecap },
      ]),
    );
  }
  attributes.push(...algorithms.map(definitionTlv));
  return { nlri: ownNlri(router, 'node', NlriType.node, []), attributes };
}

export function prefixAdvertisements(
  { router, locators }: Pick<Config, 'router' | 'locators'>,
  prefixes: readonly PrefixConfig[],
  joined: readonly number[],
): Advertisement[] {
  const advertise = (prefix: Prefix, metric: number, more: Tlv[]): Advertisement => {
    const nlriType = familyOf(prefix) === 'ipv6' ? NlriType.ipv6Prefix : NlriType.ipv4Prefix;
    return {
      nlri: ownNlri(router, 'prefix', nlriType, [tlv('ipReachability', prefix)]),
      attributes: [tlv('prefixMetric', metric), ...more],
    };
  };
  return [
    ...locators
      .filter(({ algorithm }) => joined.includes(algorithm))
      .map(({ prefix, metric, algorithm }) =>
        advertise(prefix, metric, [tlv('srv6Locator', { flags: 0, algorithm, metric: 0, subTlvs: [] })]),
      ),
    ...prefixes.map(({ prefix, metric, tags }) =>
      advertise(prefix, metric, tags.length > 0 ? [tlv('routeTags', [...tags])] : []),
    ),
  ];
}

/** One that is tied to an interface is advertised only while that is up. */
export function activePrefixes(prefixes: readonly PrefixConfig[], interfaces: Interfaces): PrefixConfig[] {
  return prefixes.filter((prefix) => prefix.interface === undefined || interfaces.get(prefix.interface)?.up);
}

export function endXTlv({ sid, behavior, algorithm, structure }: LocalSid): Tlv {
  return tlv('endXSid', {
    sid,
    behavior: codeOfBehavior(behavior),
    flags: SidFlag.persistent,
    algorithm,
    weight: 0,
    subTlvs: [tlv('sidStructure', structure)],
  });
}

/**
 * A link numbered in IPv4 takes two NLRI, as addresses and link identifiers never mix (RFC 9552 §5.2.2).
 * `membersBeside` gives the TLVs of its bundle members that fit beside its own.
 */
export function linkAdvertisements(
  router: RouterConfig,
  adjacency: Adjacency,
  te: TeAttributes,
  sids: readonly LocalSid[],
  membersBeside: (own: readonly Tlv[]) => readonly Tlv[],
): Advertisement[] {
  const { numbered, localId, remoteId } = adjacency;
  const endXSids = sids
    .filter(
      ({ behavior, nextHop }) =>
        behavior.name === 'End.X' &&
        nextHop?.interface === adjacency.interface &&
        nextHop.member === undefined,
    )
    .map(endXTlv);
  const withSids = [...endXSids, ...membersBeside([...teToTlvs(te), ...endXSids])];
  const link = (descriptors: Tlv[], more: Tlv[]): Advertisement => ({
    nlri: {
      ...ownNlri(router, 'link', NlriType.link, descriptors),
      remote: nodeDescriptors(adjacency.neighbor),
    },
    attributes: [
      tlv('igpMetric', { metric: adjacency.metric, width: 4 }),
      tlv('linkName', adjacency.interface),
      ...teToTlvs(te),
      ...more,
    ],
  });
  const unnumbered = (...families: number[]): Advertisement =>
    link(
      [
        tlv('linkIdentifiers', { local: localId, remote: remoteId }),
        ...families.map((family) => tlv('addressFamily', family)),
      ],
      withSids,
    );

  if (!numbered) return [unnumbered(AddressFamily.ipv4, AddressFamily.ipv6)];
  if (familyOf(numbered.local) === 'ipv6') {
    return [link([tlv('ipv6Interface', numbered.local), tlv('ipv6Neighbor', numbered.neighbor)], withSids)];
  }
  const ipv4 = [tlv('ipv4Interface', numbered.local), tlv('ipv4Neighbor', numbered.neighbor)];
  return adjacency.ipv6Gateway === undefined
    ? [link(ipv4, withSids)]
    : [link(ipv4, []), unnumbered(AddressFamily.ipv6)];
}

export function sidAdvertisements(router: RouterConfig, sids: readonly LocalSid[]): Advertisement[] {
  return sids
    .filter(({ behavior }) => behavior.name !== 'End.X')
    .map(({ sid, behavior, algorithm, structure }) => ({
      nlri: ownNlri(router, 'sid', NlriType.sid, [tlv('sidInformation', sid)]),
      attributes: [
        tlv('endpointBehavior', { behavior: codeOfBehavior(behavior), flags: 0, algorithm }),
        tlv('sidStructure', structure),
      ],
    }));
}

/**
 * One TLV 1172 for each working member (RFC 9085 §2.2.3), with its name, its TE attributes, and whatever
 * `subTlvsOf` adds, such as its SIDs. Both functions get the member's name.
 */
export function bundleMemberTlvs(
  members: readonly BundleMember[],
  teOf: (member: string) => TeAttributes,
  subTlvsOf: (member: string) => readonly Tlv[],
): Tlv[] {
  return members
    .filter(({ working }) => working)
    .map(({ name, index }) => {
      const subTlvs = [tlv('linkName', name), ...teToTlvs(teOf(name)), ...subTlvsOf(name)];
      return tlv('bundleMember', { id: index, subTlvs: subTlvs.sort((a, b) => a.type - b.type) });
    });
}
