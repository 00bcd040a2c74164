import type { Address } from '../../base/ip.js';
import { formatTable } from '../../cli/common/table.js';
import { formatBehavior } from '../../model/behavior.js';
import { sourceOf, type Side } from './addresses.js';
import { describeOutcome, judge, type Judgement } from './judge.js';
import { outcomeOf } from './model.js';
import type { Captured } from './pcap.js';
import { wasForwarded } from './prober.js';
import type { Trial } from './trials.js';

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

export interface Result extends Judgement {
  readonly sid: Address;
  readonly behavior: string;
  readonly case: string;
  /** The part of an RFC that decides the case. */
  readonly rule: string;
  readonly attempts: number;
  /** The packet and the frames that it caused. If there were none, the sentinel's are included. */
  readonly frames: readonly Captured[];
}

export function resultOf({ sid, testCase, attempts }: Trial, names: Record<Side, string>): Result {
  const attempt =
    attempts.find(({ probe }) => probe.arrivals.length > 0) ??
    attempts.find(({ sentinel }) => wasForwarded(sentinel)) ??
    attempts[0];
  const packet =
    attempt?.probe.packet ?? testCase.build({ source: sourceOf(0), data: Buffer.alloc(0) }).bytes;
  const outcome = outcomeOf(sid, packet);
  const about = {
    sid: sid.sid,
    behavior: formatBehavior(sid.behavior),
    case: testCase.name,
    rule: outcome.rule,
    attempts: attempts.length,
  };
  if (!attempt) {
    const note = "the SID's first case was not forwarded";
    return {
      ...about,
      verdict: 'skipped',
      expected: describeOutcome(outcome, names),
      observed: 'not sent',
      note,
      differences: [],
      frames: [],
    };
  }

  const { probe, sentinel } = attempt;
  const silent = probe.arrivals.length === 0;
  const frames = (silent ? [probe, sentinel] : [probe]).flatMap(({ sent, arrivals }) => [sent, ...arrivals]);
  const result = { ...about, ...judge(outcome, probe.source, probe.arrivals, names), frames };
  if (!silent || wasForwarded(sentinel)) return result;
  return {
    ...result,
    verdict: 'fail',
    note: 'the sentinel was lost too, so the silence proves nothing',
    differences: [{ field: 'sentinel', expected: 'forwarded', actual: 'dropped' }],
  };
}
