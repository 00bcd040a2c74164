import { isSameData } from '../../base/equal.js';
import { UserError } from '../../base/errors.js';
import { compareAddresses } from '../../base/ip.js';
import { formatCount, formatMilliseconds } from '../../base/units.js';
import type { Views } from '../../management/views/topics.js';
import { duration, fields, paragraphs, REASON, SESSION_STATE, table } from './format.js';
import { renderSids } from './routing.js';

export function renderNeighbors(neighbors: Views['neighbors'], now: number): string {
  return table(
    neighbors,
    [
      { title: 'NODE', cell: (row) => row.node },
      { title: 'INTERFACE', cell: (row) => row.interface },
      { title: 'NEIGHBOR', cell: (row) => row.address ?? undefined },
      { title: 'AS', cell: (row) => row.asn ?? undefined },
      { title: 'ROUTER ID', cell: (row) => row.id },
      SESSION_STATE,
      {
        title: 'RESTARTING',
        cell: ({ staleUntil }) => staleUntil && `stale, ${duration(Math.max(0, staleUntil - now))} left`,
        optional: true,
      },
      { title: 'FOR', cell: (row) => (row.since === undefined ? undefined : duration(now - row.since)) },
      { title: 'BFD', cell: (row) => row.bfd?.join(','), optional: true },
      { title: 'UPDATES IN', cell: (row) => row.updatesReceived, format: formatCount },
      { title: 'OUT', cell: (row) => row.updatesSent, format: formatCount },
      {
        title: 'REASON',
        cell: (row) => (row.state === 'established' ? undefined : row.lastError),
        optional: true,
      },
    ],
    'No neighbors are configured.',
  );
}

type LsdbRow = Views['lsdb'][number];

const KIND_ORDER: LsdbRow['kind'][] = ['node', 'link', 'prefix', 'sid', 'unknown', 'malformed'];

function byOriginator(rows: readonly LsdbRow[]): LsdbRow[] {
  const originators = [...new Set(rows.flatMap((row) => row.originator ?? []))].sort(compareAddresses);
  const ranks = new Map<string | undefined, number>(originators.map((id, rank) => [id, rank]));
  const rankOf = (row: LsdbRow): number =>
    (ranks.get(row.originator) ?? ranks.size) * KIND_ORDER.length + KIND_ORDER.indexOf(row.kind);
  return rows.toSorted((a, b) => rankOf(a) - rankOf(b));
}

/** The upper half counts the originating router's starts, and the lower half its changes (RFC 9815 §5.2.4). */
function sequenceText({ sequence }: LsdbRow): string | undefined {
  return sequence && `${BigInt(sequence) >> 32n}:${BigInt.asUintN(32, BigInt(sequence))}`;
}

/** Node names by router id. A name that two routers advertise is ambiguous, and is left out. */
function nodeNames(lsdb: Views['lsdb']): Map<string, string> {
  const names = new Map<string, string>();
  for (const { kind, originator, linkState } of lsdb) {
    const name = kind === 'node' && linkState.find((tlv) => tlv.name === 'nodeName')?.value;
    if (originator !== undefined && typeof name === 'string' && name !== '') names.set(originator, name);
  }
  const uses = new Map<string, number>();
  for (const name of names.values()) uses.set(name, (uses.get(name) ?? 0) + 1);
  return new Map([...names].filter(([, name]) => uses.get(name) === 1));
}

const SAFI = { 'bgp-ls-spf': 80, 'bgp-ls': 71 };

export function renderLsdb(lsdb: Views['lsdb']): string {
  const hasBoth = lsdb.some(({ family }) => family === 'bgp-ls');
  const names = nodeNames(lsdb);
  const nameOf = (id: string): string => names.get(id) ?? id;
  // A link's subject ends in the router id of its far end, and a node's is empty.
  const subjectOf = ({ kind, subject, originator }: LsdbRow): string | undefined =>
    kind === 'node' ? originator : kind === 'link' ? subject.replace(/\S+$/, nameOf) : subject;
  return table(
    byOriginator(lsdb),
    [
      { title: 'ORIGINATOR', cell: (row) => row.originator && nameOf(row.originator) },
      { title: 'KIND', cell: (row) => row.kind },
      { title: 'SUBJECT', cell: subjectOf },
      { title: 'STATE', cell: (row) => row.state },
      { title: 'SAFI', cell: (row) => (hasBoth ? SAFI[row.family] : undefined), optional: true },
      { title: 'SEQUENCE', cell: sequenceText },
      { title: 'FROM', cell: (row) => row.interface ?? row.from ?? 'self' },
      { title: 'AS PATH', cell: (row) => row.asPath.join(' ') },
      REASON,
    ],
    'The LSDB is empty.',
  );
}

export function renderBfd(sessions: Views['bfd'], now: number): string {
  return table(
    sessions,
    [
      { title: 'NODE', cell: (row) => row.node },
      { title: 'INTERFACE', cell: (row) => row.interface },
      { title: 'NEIGHBOR', cell: (row) => row.neighbor },
      { title: 'STATE', cell: (row) => row.state },
      { title: 'REMOTE', cell: (row) => row.remoteState },
      { title: 'FOR', cell: (row) => (row.since === undefined ? undefined : duration(now - row.since)) },
      { title: 'INTERVAL', cell: (row) => row.transmitInterval, format: formatMilliseconds },
      { title: 'DETECTION', cell: (row) => row.detectionTime, format: formatMilliseconds },
      { title: 'FAILURES', cell: (row) => row.failures },
      { title: 'DISCARDED', cell: (row) => row.discarded, format: formatCount },
      { title: 'REASON', cell: (row) => row.socketError ?? row.failure, optional: true },
    ],
    'There are no BFD sessions.',
  );
}

type PeerRow = Views['peers'][number];

function reasonOf({ state, lastError, unannounced }: PeerRow): string | undefined {
  if (state !== 'established') return lastError;
  return (
    unannounced.map(({ family, reason }) => `${family} is not announced: ${reason}`).join('; ') || undefined
  );
}

function linksOf({ links }: PeerRow): string | undefined {
  return links.map((link) => link.interface + (link.up ? '' : ' (down)')).join(', ') || undefined;
}

export function peerNamed(peers: Views['peers'], name: string): PeerRow {
  const peer = peers.find((one) => one.name === name);
  if (peer) return peer;
  const known = peers.map((one) => one.name).join(', ') || 'none';
  throw new UserError(`no external peer is named ${name}; the agent has ${known}`);
}

export function renderPeers(peers: Views['peers'], now: number): string {
  // A PeerSet SID is listed under each peer of its set.
  const sids = peers
    .flatMap((peer) => peer.sids)
    .filter(
      (sid, index, all) =>
        all.findIndex((other) => other.sid === sid.sid && isSameData(other, sid)) === index,
    );
  const sessions = table(
    peers,
    [
      { title: 'NAME', cell: (row) => row.name },
      { title: 'NEIGHBOR', cell: (row) => row.address ?? undefined },
      { title: 'AS', cell: (row) => row.asn ?? undefined },
      SESSION_STATE,
      { title: 'FOR', cell: (row) => (row.since === undefined ? undefined : duration(now - row.since)) },
      { title: 'LINKS', cell: linksOf },
      { title: 'ANNOUNCED', cell: (row) => row.announced, format: formatCount },
      { title: 'RECEIVED', cell: (row) => row.received, format: formatCount },
      { title: 'REASON', cell: reasonOf, optional: true },
    ],
    'No external peers are configured.',
  );
  return paragraphs(sessions, sids.length > 0 ? renderSids(sids) : '');
}

export function renderPeer(peer: PeerRow, now = Date.now()): string {
  const { routes, received, refused } = peer;
  return paragraphs(
    renderPeers([peer], now),
    fields({
      'Router id': peer.id,
      Families: peer.families?.join(', '),
      Limit: `${formatCount(peer.maxPrefixes)} prefixes of each family`,
      Refused: `${formatCount(refused.looped)} with our AS in the path, ${formatCount(refused.malformed)} malformed`,
    }),
    table(
      routes,
      [
        { title: 'PREFIX', cell: (row) => row.prefix },
        { title: 'NEXT HOP', cell: (row) => row.nextHop },
        { title: 'LINK-LOCAL', cell: (row) => row.linkLocalNextHop, optional: true },
        {
          title: 'AS PATH',
          cell: (row) =>
            row.asPath.map((hop) => (typeof hop === 'number' ? hop : `{${hop.join()}}`)).join(' '),
        },
      ],
      'No routes are received.',
    ),
    routes.length < received ? `${formatCount(received - routes.length)} more routes are not shown.` : '',
  );
}
