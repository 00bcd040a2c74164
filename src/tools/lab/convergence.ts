import { setTimeout as sleep } from 'node:timers/promises';
import { isSameData } from '../../base/equal.js';
import type { Lab } from './lab.js';
import { survey, type Survey, type Tally } from './survey.js';

const POLL_INTERVAL = 100;
const MAX_PAUSE = 2000;

/** Receives a short description of what a long job is doing. */
export type Progress = (doing: string) => void;

export interface Watch {
  /** When to give up, on the clock of `performance.now()`. */
  readonly deadline: number;
  readonly progress: Progress;
  /** Throws if there is no point in going on. */
  readonly check?: () => void;
}

function describeProgress({ nodes, problems }: Survey): string {
  if (problems.length === 0) return 'waiting for routes to settle';
  const total = (tallies: readonly (Tally | undefined)[]): string =>
    (['up', 'wanted'] as const)
      .map((key) => tallies.reduce((sum, tally) => sum + (tally?.[key] ?? 0), 0))
      .join('/');
  const agents = nodes.filter(({ kind }) => kind === 'router');
  return [
    `converging: agents ${agents.filter(({ daemon }) => daemon === 'running').length}/${agents.length}`,
    `sessions ${total(agents.map(({ sessions }) => sessions))}`,
    `routes ${total(agents.map(({ routes }) => routes))}`,
  ].join(', ');
}

/**
 * Polls until a survey has no problems, and neither routes nor SIDs have changed for longer than any router
 * delays an advertisement or an SPF. After the deadline, the first problem or change ends the wait. The lab
 * has converged if the returned survey has no problems.
 */
export async function watchConvergence(lab: Lab, { deadline, progress, check }: Watch): Promise<Survey> {
  const reactionTimes = lab.read().expected.map(({ reactionTime }) => reactionTime);
  const quietTime = Math.max(0, ...reactionTimes) + 2 * POLL_INTERVAL;
  let last: { state: unknown; since: number } | undefined;
  for (;;) {
    check?.();
    const began = performance.now();
    const seen = await survey(lab);
    const now = performance.now();
    const hasMoved = last !== undefined && !isSameData(last.state, seen.state);
    if (!last || hasMoved) last = { state: seen.state, since: now };
    if (seen.problems.length === 0 && began - last.since >= quietTime) return seen;
    if (now > deadline && seen.problems.length > 0) return seen;
    if (now > deadline && hasMoved) return { ...seen, problems: ['routes or SIDs are still changing'] };
    progress(describeProgress(seen));
    // Surveying a large lab takes CPU time from its agents, so the pause grows with the survey's cost.
    await sleep(Math.min(Math.max(POLL_INTERVAL, now - began), MAX_PAUSE));
  }
}
