import type { Address } from '../../base/ip.js';
import { formatBehavior } from '../../model/behavior.js';
import { sourceOf, type Side } from './addresses.js';
import { describeOutcome, judge, type Judgement } from './judge.js';
import { outcomeOf } from './model.js';
import type { Captured } from './pcap.js';
import { wasForwarded } from './prober.js';
import type { Trial } from './trials.js';

export interface Result extends Judgement {
  readonly sid: Address;
  readonly behavior: string;
  readonly case: string;
  /** The part of an RFC that decides the case. */
  readonly rule: string;
  readonly attempts: number;
  /** The packet and what came of it; after silence, the sentinel too. */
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
