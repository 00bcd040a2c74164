import { formatTable } from '../../cli/common/table.js';
import type { Result } from './results.js';

export type Row = Omit<Result, 'frames'> & { readonly pcap?: string };

export interface Report {
  readonly passed: boolean;
  readonly counts: Record<Row['verdict'], number>;
  readonly results: readonly Row[];
}

export function reportOf(results: readonly Row[]): Report {
  const count = (wanted: Row['verdict']): number =>
    results.filter(({ verdict }) => verdict === wanted).length;
  const counts = {
    pass: count('pass'),
    warning: count('warning'),
    fail: count('fail'),
    skipped: count('skipped'),
  };
  return { passed: counts.fail === 0 && counts.skipped === 0, counts, results };
}

const indent = (line: string): string => `  ${line}`;

function formatSid(rows: readonly Row[]): string[] {
  const table = formatTable(rows, [
    { title: 'CASE', cell: (row) => row.case },
    { title: 'RESULT', cell: ({ verdict }) => (verdict === 'fail' ? 'FAIL' : verdict) },
    { title: 'OBSERVED', cell: (row) => row.observed },
    { title: 'RULE', cell: (row) => row.rule },
    { title: 'NOTE', cell: (row) => row.note, optional: true },
  ]);
  return [...rows.slice(0, 1).map(({ sid, behavior }) => `${sid} ${behavior}`), ...table.map(indent)];
}

function formatFailure(row: Row): string[] {
  const table = formatTable(row.differences, [
    { title: 'FIELD', cell: ({ field }) => field },
    { title: 'EXPECTED', cell: ({ expected }) => expected },
    { title: 'ACTUAL', cell: ({ actual }) => actual },
  ]);
  const pcap = row.pcap === undefined ? [] : [`packets: ${row.pcap}`];
  return [`FAIL ${row.sid} ${row.behavior}: ${row.case} (${row.rule})`, ...[...table, ...pcap].map(indent)];
}

/** `setup` is shown when a packet was not forwarded, since a missing route looks the same. */
export function formatReport({ counts, results }: Report, setup: string): string {
  const sids = [...new Set(results.map(({ sid }) => sid))];
  const failures = results.filter(({ verdict }) => verdict === 'fail');
  const lost = failures.some(
    ({ expected, observed }) => expected.startsWith('forwarded') && !observed.startsWith('forwarded'),
  );
  const totals = `${counts.pass} passed, ${counts.warning} passed with a warning, ${counts.fail} failed, ${counts.skipped} skipped`;
  return [
    ...sids.map((sid) => formatSid(results.filter((row) => row.sid === sid))),
    ...failures.map(formatFailure),
    ...(lost ? [[setup]] : []),
    [totals],
  ]
    .map((lines) => lines.join('\n'))
    .join('\n\n');
}
