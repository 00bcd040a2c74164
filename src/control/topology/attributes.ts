/**
 * Reads the BGP-LS attribute of each kind of NLRI. If a TLV that should appear once is repeated, the first is used.
 * A bare § is a section of draft-li-lsvr-bgp-spf-srv6.
 */
import { familyOf, type Address, type Prefix } from '../../base/ip.js';
import { behaviorOfCode, type Behavior } from '../../model/behavior.js';
import { teFaults, teFromTlvs } from '../../wire/te.js';
import { allTlvs, firstTlv, type Tlv } from '../../wire/tlv.js';
import { SpfStatus } from '../../wire/tlvs/attributes.js';
import { readDefinitions } from './definitions.js';
import type {
  Link,
  LinkDescriptors,
  LinkMember,
  Msd,
  NodeAttributes,
  PrefixRecord,
  Sid,
  TopologyNode,
} from './model.js';
import type { Reason } from './reasons.js';

const NO_MSD: Msd = new Map();

/** Within fe80::/10, ff00::/8, ::1/128, 127.0.0.0/8 or 224.0.0.0/4. Matching the text spares parsing each prefix. */
const UNROUTABLE = /^(fe[89ab]\w:|ff\w\w:|::1\/|(127|22[4-9]|23\d)\.)/;

/** Undefined if a type is repeated, which makes the whole TLV invalid (§2.2). */
function readMsd(entries: readonly { type: number; value: number }[] | undefined): Msd | undefined {
  if (!entries) return NO_MSD;
  const msd = new Map(entries.map(({ type, value }) => [type, value]));
  return msd.size === entries.length ? msd : undefined;
}

export function readNode(tlvs: readonly Tlv[]): NodeAttributes {
  const status = firstTlv(tlvs, 'spfStatus');
  const name = firstTlv(tlvs, 'nodeName');
  const msd = readMsd(firstTlv(tlvs, 'nodeMsd'));
  const algorithms = firstTlv(tlvs, 'srAlgorithms') ?? [0];
  const { definitions, faults: ignoredTlvs } = readDefinitions(tlvs);
  if (!msd) ignoredTlvs.push('repeated-msd-type');
  // §2.3 requires algorithm 0, but gives no error handling. Without the TLV the node still takes part in plain SPF.
  if (!algorithms.includes(0)) ignoredTlvs.push('no-algorithm-0');
  return {
    name: name === '' ? undefined : name,
    status:
      status === SpfStatus.unreachable
        ? 'unreachable'
        : status === SpfStatus.noTransit
          ? 'no-transit'
          : 'transit',
    srv6: firstTlv(tlvs, 'srv6Capabilities') !== undefined,
    algorithms: algorithms.includes(0) ? algorithms : [0],
    definitions,
    msd: msd ?? NO_MSD,
    ignoredTlvs,
  };
}

/** The faults that links and prefixes have in common (RFC 9815 §5.2.2.2, §5.2.3.1, §7.1). */
function statusFault(tlvs: readonly Tlv[]): Reason | undefined {
  if (tlvs.length === 0) return 'no-attribute';
  return firstTlv(tlvs, 'spfStatus') === SpfStatus.unreachable ? 'status-unreachable' : undefined;
}

function descriptorFault({ ids, ipv4, ipv6, families }: LinkDescriptors): Reason | undefined {
  if (!ids && !ipv4 && !ipv6) return 'no-link-descriptors';
  return families.length === 0 ? 'no-address-family' : undefined;
}

export function readLink(
  { key, from, to }: Pick<Link, 'key' | 'from' | 'to'>,
  descriptors: LinkDescriptors,
  tlvs: readonly Tlv[],
): Link {
  const metric = firstTlv(tlvs, 'igpMetric')?.metric;
  const msd = readMsd(firstTlv(tlvs, 'linkMsd'));
  const fault = from === to ? 'link-to-itself' : (descriptorFault(descriptors) ?? statusFault(tlvs));
  const advertised = allTlvs(tlvs, 'bundleMember');
  const members = advertised
    .filter(({ id }, index) => advertised.findIndex((other) => other.id === id) === index)
    .map(({ id, subTlvs }) => ({
      member: { id, name: firstTlv(subTlvs, 'linkName'), te: teFromTlvs(subTlvs) },
      subTlvs,
    }));
  const link: Link = {
    key,
    from,
    to,
    ...descriptors,
    name: firstTlv(tlvs, 'linkName'),
    metric,
    te: teFromTlvs(tlvs),
    msd: msd ?? NO_MSD,
    members: members.map(({ member }) => member),
    sids: [],
    fault: fault ?? (metric === undefined ? 'no-igp-metric' : undefined),
    ignoredTlvs: [
      ...(msd ? [] : ['repeated-msd-type' as const]),
      ...(members.length < advertised.length ? ['repeated-member' as const] : []),
      ...teFaults(tlvs),
      ...members.flatMap(({ subTlvs }) => teFaults(subTlvs)),
    ],
    carriesIpv4: false,
    carriesIpv6: false,
  };
  link.sids.push(
    ...readEndXSids(link, undefined, tlvs),
    ...members.flatMap(({ member, subTlvs }) => readEndXSids(link, member, subTlvs)),
  );
  return link;
}

/** The locator TLV's own metric and flags are disregarded (§5.1). */
export function readPrefix(
  key: string,
  node: TopologyNode,
  prefix: Prefix,
  tlvs: readonly Tlv[],
): PrefixRecord {
  const metric = firstTlv(tlvs, 'prefixMetric');
  const locator = firstTlv(tlvs, 'srv6Locator');
  const fault = UNROUTABLE.test(prefix) ? 'unroutable-prefix' : statusFault(tlvs);
  return {
    key,
    node,
    metric: metric ?? 0,
    algorithm: locator && familyOf(prefix) === 'ipv6' ? locator.algorithm : undefined,
    tags: firstTlv(tlvs, 'routeTags'),
    fault: fault ?? (metric === undefined ? 'no-prefix-metric' : undefined),
    next: undefined,
  };
}

export function readSid(node: TopologyNode, address: Address, tlvs: readonly Tlv[]): Sid {
  const { behavior, algorithm = 0 } = firstTlv(tlvs, 'endpointBehavior') ?? {};
  const sid = makeSid({ address, node, link: undefined, member: undefined, algorithm }, behavior, tlvs);
  return tlvs.length === 0 ? { ...sid, fault: 'no-attribute' } : sid;
}

function readEndXSids(link: Link, member: LinkMember | undefined, tlvs: readonly Tlv[]): Sid[] {
  return allTlvs(tlvs, 'endXSid').map(({ sid, algorithm, behavior, subTlvs }) =>
    makeSid({ address: sid, node: link.from, link, member, algorithm }, behavior, subTlvs),
  );
}

export function makeSid(
  place: Pick<Sid, 'address' | 'node' | 'link' | 'member' | 'algorithm' | 'exit'>,
  behaviorCode: number | undefined,
  tlvs: readonly Tlv[],
): Sid {
  const behavior = behaviorCode === undefined ? undefined : behaviorOfCode(behaviorCode);
  const fault =
    behaviorCode === undefined
      ? 'no-behavior'
      : behaviorFault(behavior, (place.link ?? place.exit) !== undefined);
  const structure = firstTlv(tlvs, 'sidStructure');
  return { ...place, behaviorCode, behavior, structure, fault: fault ?? structureFault(tlvs) };
}

/** §8, widened to the decapsulating behaviours of RFC 9352 §10 and the NEXT-CSID flavour of RFC 9800. */
function behaviorFault(behavior: Behavior | undefined, isOnLink: boolean): Reason | undefined {
  if (!behavior) return 'unknown-behavior';
  return (behavior.name === 'End.X') === isOnLink ? undefined : 'behavior-not-allowed';
}

/** §7.2 */
function structureFault(tlvs: readonly Tlv[]): Reason | undefined {
  const [bits, repeat] = allTlvs(tlvs, 'sidStructure');
  if (repeat) return 'repeated-structure';
  return bits && bits.block + bits.node + bits.function + bits.argument > 128
    ? 'oversized-structure'
    : undefined;
}
