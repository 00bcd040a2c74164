import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode, UserError } from '../../base/errors.js';
import { bootId } from '../../linux/sysctl.js';

/** A pid can be reused, so a process is identified by its pid and its start time. */
export interface ProcessIdentity {
  readonly pid: number;
  readonly started: string;
}

/** The signals by which a user or a terminal asks a command to end. */
export const INTERRUPTS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

const GRACE = 10_000;

/** Undefined if the process has ended. */
export function identify(pid: number): ProcessIdentity | undefined {
  let stat: string;
  try {
    stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  } catch (error) {
    if (hasCode(error, 'ENOENT') || hasCode(error, 'ESRCH')) return undefined;
    throw error;
  }
  // proc_pid_stat(5): the state is field 3 and the start time field 22. The name before them may hold spaces.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  if (fields[0] === 'Z' || fields[0] === 'X') return undefined;
  const boot = bootId();
  return { pid, started: `${boot}/${fields[19] ?? ''}` };
}

export function isRunning({ pid, started }: ProcessIdentity): boolean {
  return identify(pid)?.started === started;
}

/** Sends SIGTERM, and SIGKILL if that is not enough. Returns whether SIGKILL was needed. */
export async function endProcess(identity: ProcessIdentity): Promise<boolean> {
  if (await signalAndWait(identity, 'SIGTERM')) return false;
  if (await signalAndWait(identity, 'SIGKILL')) return true;
  throw new UserError(`process ${identity.pid} outlived SIGKILL`);
}

async function signalAndWait(identity: ProcessIdentity, signal: NodeJS.Signals): Promise<boolean> {
  try {
    if (isRunning(identity)) process.kill(identity.pid, signal);
  } catch (error) {
    if (!hasCode(error, 'ESRCH')) throw error;
  }
  const deadline = performance.now() + GRACE;
  while (isRunning(identity) && performance.now() < deadline) await sleep(20);
  return !isRunning(identity);
}
