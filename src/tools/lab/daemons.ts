import { spawn } from 'node:child_process';
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../base/errors.js';
import { builtFile } from '../../base/installation.js';
import type { Watch } from './convergence.js';
import type { Daemon, Lab } from './lab.js';
import { configText, type RouterPlan } from './plan.js';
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

export const SR6 = builtFile('bin/sr6.js');

/** If more agents start at once, they take CPU time from those that already have sessions. */
const MAX_STARTING = Math.max(8, 2 * availableParallelism());

function startAgent(lab: Lab, router: RouterPlan): void {
  const node = router.name;
  const config = lab.file(node, 'config.yaml');
  mkdirSync(lab.directoryOf(node), { recursive: true });
  writeFileSync(config, configText(router), { mode: 0o600 });
  const files = ['--socket', lab.file(node, 'agent.sock'), '--state-dir', lab.file(node, 'state')];
  startDaemon(lab, node, 'agent', [process.execPath, SR6, 'run', '-c', config, ...files]);
}

/** An agent has started once it has opened its socket. After the deadline, the rest are started at once. */
export async function startAgents(
  lab: Lab,
  routers: readonly RouterPlan[],
  { deadline, progress, check }: Watch,
): Promise<void> {
  let starting: string[] = [];
  for (const [index, router] of routers.entries()) {
    while (starting.length >= MAX_STARTING && performance.now() < deadline) {
      await sleep(50);
      check?.();
      starting = starting.filter((socket) => !existsSync(socket));
    }
    progress(`starting agents: ${index + 1}/${routers.length}`);
    startAgent(lab, router);
    starting.push(lab.file(router.name, 'agent.sock'));
  }
}
