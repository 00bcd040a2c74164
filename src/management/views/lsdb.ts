import type { Address } from '../../base/ip.js';
import type { LinkStateFamily } from '../../control/bgp/families/flooding/flood-receiver.js';
import type { Flooding, Rejection } from '../../control/bgp/families/flooding/flooding.js';
import type { Entry } from '../../control/lsdb/lsdb.js';
import { NO_SEQUENCE, unpackBytes } from '../../control/lsdb/path.js';
import type { Router } from '../../control/router.js';
import { nlriToJson, tlvsToJson, type TlvJson } from '../../wire/json.js';
import type { Nlri } from '../../wire/nlri.js';
import { decodeTlvs, firstTlv } from '../../wire/tlv.js';

export interface LsdbView {
  /** SAFI 80 or SAFI 71. */
  readonly family: 'bgp-ls-spf' | 'bgp-ls';
  readonly kind: Nlri['kind'] | 'malformed';
  /** The originator's router id. */
  readonly originator?: Address;
  /** The prefix, SID or link that it is about. */
  readonly subject: string;
  /**
   * `retained` has lost its path, and counts in SPF until another comes or it expires.
   * `stale` is from a neighbour that is restarting.
   */
  readonly state: 'up' | 'stale' | 'down' | 'retained' | 'ignored' | 'rejected';
  readonly reason?: string;
  /** In decimal, as it has 64 bits. */
  readonly sequence?: string;
  /** The neighbour whose path this is; absent on our own. */
  readonly from?: Address;
  readonly interface?: string;
  readonly asPath: readonly number[];
  /** How many peers have a path for it. */
  readonly copies: number;
  readonly nlri: object;
  readonly linkState: readonly TlvJson[];
}

function subjectOf(nlri: Nlri): string {
  if (nlri.kind === 'unknown') return `NLRI type ${nlri.nlriType}`;
  const { kind, descriptors, remote = [] } = nlri;
  if (kind !== 'link')
    return firstTlv(descriptors, 'ipReachability') ?? firstTlv(descriptors, 'sidInformation') ?? '';
  const near =
    firstTlv(descriptors, 'ipv6Interface') ??
    firstTlv(descriptors, 'ipv4Interface') ??
    `link ${firstTlv(descriptors, 'linkIdentifiers')?.local ?? '?'}`;
  return `${near} to ${firstTlv(remote, 'bgpRouterId') ?? '?'}`;
}

function describe(
  { name, decodeNlri }: LinkStateFamily,
  key: string,
): Pick<LsdbView, 'family' | 'kind' | 'originator' | 'subject' | 'nlri'> {
  const family = name as LsdbView['family'];
  const bytes = unpackBytes(key);
  const nlri = decodeNlri(bytes);
  if (typeof nlri === 'string')
    return { family, kind: 'malformed', subject: '', nlri: { hex: bytes.toString('hex') } };
  const originator = nlri.kind === 'unknown' ? undefined : firstTlv(nlri.local, 'bgpRouterId');
  return { family, kind: nlri.kind, originator, subject: subjectOf(nlri), nlri: nlriToJson(nlri) };
}

function stateOf({ selected, advertised }: Entry, isStale: boolean): Pick<LsdbView, 'state' | 'reason'> {
  if (selected.attribute === undefined) return { state: 'ignored', reason: 'it has no BGP-LS Attribute' };
  if (selected.down) return { state: 'down' };
  if (isStale) return { state: 'stale' };
  return { state: advertised ? 'up' : 'retained' };
}

function entryView(family: LinkStateFamily, entry: Entry, isStale: boolean): LsdbView {
  const { source, pathAttributes, attribute, sequence } = entry.selected;
  return {
    ...describe(family, entry.key),
    ...stateOf(entry, isStale),
    sequence: sequence === NO_SEQUENCE ? undefined : String(sequence),
    from: source?.remoteAddress,
    interface: source?.interface,
    asPath: pathAttributes.asPath.flatMap(({ asns }) => asns),
    copies: entry.paths.length,
    linkState: tlvsToJson(decodeTlvs(unpackBytes(attribute ?? ''))),
  };
}

function rejectionView(family: LinkStateFamily, { key, session, fault }: Rejection): LsdbView {
  const from = { from: session.remoteAddress, interface: session.interface };
  return {
    ...describe(family, key),
    state: 'rejected',
    reason: fault,
    ...from,
    asPath: [],
    copies: 0,
    linkState: [],
  };
}

/** Sorted by the NLRI's bytes, because a large database iterates in hash order. */
function databaseView(flooding: Flooding): LsdbView[] {
  const { family, lsdb } = flooding;
  return [
    ...[...lsdb.entries.values()]
      .filter(({ inUse }) => inUse)
      .sort((a, b) => (a.key < b.key ? -1 : 1))
      .map((entry) => entryView(family, entry, flooding.isStale(entry))),
    ...flooding.rejections().map((one) => rejectionView(family, one)),
  ];
}

export function lsdbView({ linkStateFamilies }: Pick<Router, 'linkStateFamilies'>): LsdbView[] {
  return linkStateFamilies.flatMap(databaseView);
}
