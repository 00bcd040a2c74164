import { spawn } from 'node:child_process';
import { closeSync, mkdirSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { stringify } from 'yaml';
import { UserError } from '../base/errors.js';
import { builtFile } from '../linux/native.js';
import type { Lab } from './lab.js';
import type { RouterPlan } from './plan.js';
import { identify, isRunning } from './process.js';

const LOG_LINES_QUOTED = 5;

export const SR6 = builtFile('cli/main.js');

function stoppedError(lab: Lab, node: string): UserError {
  const lines = readFileSync(lab.file(node, 'agent.log'), 'utf8').trimEnd().split('\n');
  const quoted = lines.slice(-LOG_LINES_QUOTED).map((line) => `  ${line}`);
  return new UserError([`the agent of ${node} has stopped; its log ends:`, ...quoted].join('\n'));
}

/** The agent outlives this process. `ip netns exec` becomes the agent, so the pid is the agent's own. */
export function startAgent(lab: Lab, { name: node, document }: RouterPlan): void {
  const config = lab.file(node, 'config.yaml');
  mkdirSync(dirname(config), { recursive: true });
  writeFileSync(config, stringify(document, { aliasDuplicateObjects: false }));
  const log = openSync(lab.file(node, 'agent.log'), 'a');
  const options = [
    '-c',
    config,
    '--socket',
    lab.file(node, 'agent.sock'),
    '--state-dir',
    lab.file(node, 'state'),
  ];
  const child = spawn(
    'ip',
    ['netns', 'exec', lab.namespace(node), process.execPath, SR6, 'run', ...options],
    {
      cwd: '/',
      detached: true,
      stdio: ['ignore', log, log],
    },
  );
  closeSync(log);
  child.unref();
  // A failure to start shows below, as a missing pid.
  child.on('error', () => undefined);
  if (child.pid === undefined) throw new UserError(`cannot start a process for the agent of ${node}`);
  const identity = identify(child.pid);
  if (!identity) throw stoppedError(lab, node);
  lab.update({ agents: [...lab.read().agents, { node, ...identity }] });
}

export function requireAgentsRunning(lab: Lab): void {
  const stopped = lab.read().agents.find((agent) => !isRunning(agent));
  if (stopped) throw stoppedError(lab, stopped.node);
}
