import { compareAddresses } from '../../base/ip.js';
import { formatCount } from '../../base/units.js';
import type { Views } from '../../management/views/topics.js';
import { duration, REASON, SESSION_STATE, table } from './format.js';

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

/** Its upper half counts the originator's starts, and its lower half the changes since (RFC 9815 §5.2.4). */
function sequenceText({ sequence }: LsdbRow): string | undefined {
  return sequence && `${BigInt(sequence) >> 32n}:${BigInt.asUintN(32, BigInt(sequence))}`;
}

/** By router id, from the Node Name TLVs. A name that two routers give is left out, as it would hide which is meant. */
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
