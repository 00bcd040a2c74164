import type { Views } from '../../api/views.js';
import { compareAddresses } from '../../base/ip.js';
import { duration, REASON, table } from './format.js';

export function renderNeighbors(neighbors: Views['neighbors'], now: number): string {
  return table(
    neighbors,
    [
      { title: 'INTERFACE', cell: (row) => row.interface },
      { title: 'NEIGHBOR', cell: (row) => row.address ?? undefined },
      { title: 'AS', cell: (row) => row.asn ?? undefined },
      { title: 'ROUTER ID', cell: (row) => row.id },
      { title: 'STATE', cell: (row) => row.state },
      {
        title: 'RESTARTING',
        cell: ({ staleUntil }) => staleUntil && `stale, ${duration(Math.max(0, staleUntil - now))} left`,
        optional: true,
      },
      { title: 'FOR', cell: (row) => (row.since === undefined ? undefined : duration(now - row.since)) },
      { title: 'BFD', cell: (row) => row.bfd?.join(','), optional: true },
      { title: 'UPDATES IN', cell: (row) => row.updatesReceived },
      { title: 'OUT', cell: (row) => row.updatesSent },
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

/** Its upper half counts the originator's starts, and its lower half the changes since (RFC 9815 §5.2.4). */
function sequenceText({ sequence }: LsdbRow): string | undefined {
  return sequence && `${BigInt(sequence) >> 32n}:${BigInt.asUintN(32, BigInt(sequence))}`;
}

const SAFI = { 'bgp-ls-spf': 80, 'bgp-ls': 71 };

export function renderLsdb(lsdb: Views['lsdb']): string {
  const hasBoth = lsdb.some(({ family }) => family === 'bgp-ls');
  return table(
    byOriginator(lsdb),
    [
      { title: 'ORIGINATOR', cell: (row) => row.originator },
      { title: 'KIND', cell: (row) => row.kind },
      { title: 'SUBJECT', cell: (row) => row.subject },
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
