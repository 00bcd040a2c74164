/** Sends each SID its cases, each followed by a sentinel: a packet that the SID is known to forward. */
import { casesOf, type TestCase } from './cases.js';
import { outcomeOf } from './model.js';
import { wasForwarded, type Probe, type Prober } from './prober.js';
import type { DeviceSid } from './sids.js';

/** A device may lose the first packets to a next hop while it resolves it. */
const ATTEMPTS = 3;

export interface Attempt {
  readonly probe: Probe;
  readonly sentinel: Probe;
}

export interface Trial {
  readonly sid: DeviceSid;
  readonly testCase: TestCase;
  /** None if the SID's first case showed that it forwards nothing. */
  readonly attempts: Attempt[];
  readonly sentinelCase: TestCase;
}

/** The first copy of the packet that the device forwarded, if any. */
export async function sendUntilForwarded(
  prober: Prober,
  testCase: TestCase,
  wait: number,
): Promise<Probe | undefined> {
  const probes: Probe[] = [];
  while (probes.length < ATTEMPTS && !probes.some(wasForwarded)) {
    probes.push(prober.send(testCase));
    await prober.waitFor(() => probes.some(wasForwarded), wait);
  }
  return probes.find(wasForwarded);
}

/** Whether the RFC wants something to come out, and nothing has. */
function isUnanswered({ sid, attempts }: Trial): boolean {
  const [first] = attempts;
  if (!first || attempts.some(({ probe }) => probe.arrivals.length > 0)) return false;
  return outcomeOf(sid, first.probe.packet).action !== 'drop';
}

async function attempt(prober: Prober, trial: Trial, wait: number): Promise<void> {
  const probe = prober.send(trial.testCase);
  const sentinel = prober.send(trial.sentinelCase);
  trial.attempts.push({ probe, sentinel });
  await prober.waitFor(() => wasForwarded(sentinel), wait);
}

/** `transit` is the sentinel for a SID that forwards nothing. */
export async function runTrials(
  prober: Prober,
  sids: readonly DeviceSid[],
  { nextCsid, wait, transit }: { nextCsid: number; wait: number; transit: TestCase },
): Promise<Trial[]> {
  const trials: Trial[] = [];
  let pending: Trial[] = [];
  for (const sid of sids) {
    const cases = casesOf(sid, nextCsid);
    const [plainest = transit] = cases;
    const works = (await sendUntilForwarded(prober, plainest, wait)) !== undefined;
    const own = cases.map((testCase) => ({
      sid,
      testCase,
      attempts: [],
      sentinelCase: works ? plainest : transit,
    }));
    trials.push(...own);
    pending.push(...(works ? own : own.slice(0, 1)));
  }

  // ICMP errors are rate-limited (RFC 4443 §2.4), so ask again for as long as that brings more answers.
  for (let round = 0; pending.length > 0; round++) {
    for (const trial of pending) await attempt(prober, trial, wait);
    // A slow path can answer after the sentinel.
    await prober.waitFor(() => false, wait);
    const unanswered = pending.filter(isUnanswered);
    if (round > 0 && unanswered.length === pending.length) break;
    pending = unanswered;
  }
  return trials;
}
