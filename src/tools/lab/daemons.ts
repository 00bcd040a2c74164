import { spawn } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { UserError } from '../../base/errors.js';
import type { Daemon, Lab } from './lab.js';
import { identify, isRunning } from './process.js';

const LOG_LINES_QUOTED = 5;

function stoppedError(lab: Lab, node: string, program: Daemon['program']): UserError {
  const lines = readFileSync(lab.file(node, `${program}.log`), 'utf8')
    .trimEnd()
    .split('\n');
  const quoted = lines.slice(-LOG_LINES_QUOTED).map((line) => `  ${line}`);
  return new UserError([`the ${program} of ${node} has stopped; its log ends:`, ...quoted].join('\n'));
}

/** The daemon outlives this process. `ip netns exec` becomes the daemon, so the pid is the daemon's own. */
export function startDaemon(
  lab: Lab,
  node: string,
  program: Daemon['program'],
  command: readonly string[],
): void {
  const log = openSync(lab.file(node, `${program}.log`), 'a');
  const child = spawn('ip', ['netns', 'exec', lab.namespace(node), ...command], {
    cwd: '/',
    detached: true,
    stdio: ['ignore', log, log],
  });
  closeSync(log);
  child.unref();
  // A failure to start shows below, as a missing pid.
  child.on('error', () => undefined);
  if (child.pid === undefined) throw new UserError(`cannot start a process for the ${program} of ${node}`);
  const identity = identify(child.pid);
  if (!identity) throw stoppedError(lab, node, program);
  lab.update({ daemons: [...lab.read().daemons, { node, program, ...identity }] });
}

export function requireDaemonsRunning(lab: Lab): void {
  const stopped = lab.read().daemons.find((daemon) => !isRunning(daemon));
  if (stopped) throw stoppedError(lab, stopped.node, stopped.program);
}
