import type { Address } from '../../base/ip.js';
import { readNlri } from '../../control/bgp/families/bgp-ls/validation.js';
import type { Flooding, Rejection } from '../../control/bgp/families/flooding/flooding.js';
import type { Entry } from '../../control/lsdb/lsdb.js';
import { NO_SEQUENCE, unpackBytes } from '../../control/lsdb/path.js';
import { checkNlri } from '../../control/lsdb/validation.js';
import type { Router } from '../../control/router.js';
import { nlriToJson, tlvsToJson, type TlvJson } from '../../wire/json.js';
import type { Nlri } from '../../wire/nlri.js';
import { decodeTlvs, firstTlv } from '../../wire/tlv.js';

type LinkStateFamily = 'bgp-ls-spf' | 'bgp-ls';

export interface LsdbView {
  /** SAFI 80 or SAFI 71. */
  readonly family: LinkStateFamily;
  readonly kind: Nlri['kind'] | 'malformed';
  /** The originator's router id. */
  readonly originator?: Address;
  /** The prefix, SID or link that it is about. */
  readonly subject: string;
  /**
   * `retained` has lost its copy, and counts in SPF until another comes or it expires.
   * `stale` is from a neighbour that is restarting.
   */
  readonly state: 'up' | 'stale' | 'down' | 'retained' | 'ignored' | 'rejected';
  readonly reason?: string;
  /** In decimal, as it has 64 bits. */
  readonly sequence?: string;
  /** The neighbour whose copy this is; absent on our own. */
  readonly from?: Address;
  readonly interface?: string;
  readonly asPath: readonly number[];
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
  family: LinkStateFamily,
  key: string,
): Pick<LsdbView, 'family' | 'kind' | 'originator' | 'subject' | 'nlri'> {
  const bytes = unpackBytes(key);
  const nlri = family === 'bgp-ls' ? readNlri(bytes) : checkNlri(key, bytes);
  if (typeof nlri === 'string')
    return { family, kind: 'malformed', subject: '', nlri: { hex: bytes.toString('hex') } };
  const originator = nlri.kind === 'unknown' ? undefined : firstTlv(nlri.local, 'bgpRouterId');
  return { family, kind: nlri.kind, originator, subject: subjectOf(nlri), nlri: nlriToJson(nlri) };
}

function stateOf({ selected, relayed }: Entry, isStale: boolean): Pick<LsdbView, 'state' | 'reason'> {
  if (selected.attribute === undefined) return { state: 'ignored', reason: 'it has no BGP-LS Attribute' };
  if (selected.down) return { state: 'down' };
  if (isStale) return { state: 'stale' };
  return { state: relayed ? 'up' : 'retained' };
}

function entryView(family: LinkStateFamily, entry: Entry, isStale: boolean): LsdbView {
  const { source, path, attribute, sequence } = entry.selected;
  return {
    ...describe(family, entry.key),
    ...stateOf(entry, isStale),
    sequence: sequence === NO_SEQUENCE ? undefined : String(sequence),
    from: source?.remoteAddress,
    interface: source?.interface,
    asPath: path.asPath.flatMap(({ asns }) => asns),
    copies: entry.copies.length,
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

/** In the order of the NLRI's bytes, since that of a large database is its hash's. */
function databaseView(family: LinkStateFamily, entries: Iterable<Entry>, flooding: Flooding): LsdbView[] {
  return [
    ...[...entries]
      .filter(({ inUse }) => inUse)
      .sort((a, b) => (a.key < b.key ? -1 : 1))
      .map((entry) => entryView(family, entry, flooding.isStale(entry))),
    ...flooding.rejections().map((one) => rejectionView(family, one)),
  ];
}

export function lsdbView({
  lsdb,
  flooding,
  linkState,
}: Pick<Router, 'lsdb' | 'flooding' | 'linkState'>): LsdbView[] {
  return [
    ...databaseView('bgp-ls-spf', lsdb.entries.values(), flooding),
    ...databaseView('bgp-ls', linkState.entries.values(), linkState.sessions),
  ];
}
