import { UserError } from '../../base/errors.js';
import { formatCount } from '../../base/units.js';
import type { Views } from '../../management/views/topics.js';
import { duration, fields, paragraphs, SESSION_STATE, table } from './format.js';
import { renderSids } from './routing.js';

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
  const sids = new Map(peers.flatMap((peer) => peer.sids).map((sid) => [JSON.stringify(sid), sid]));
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
  return paragraphs(sessions, sids.size > 0 ? renderSids([...sids.values()]) : '');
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
