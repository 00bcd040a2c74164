import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, symlinkSync } from 'node:fs';
import { constants } from 'node:os';
import { delimiter, join } from 'node:path';
import { isatty } from 'node:tty';
import { messageOf, UserError } from '../../base/errors.js';
import { SR6 } from './daemons.js';
import type { Lab } from './lab.js';

function binDirectory(lab: Lab): string {
  return join(lab.directory, 'bin');
}

/** These are symbolic links and not scripts, because /run is often mounted noexec. */
export function installCommand(lab: Lab): void {
  mkdirSync(binDirectory(lab));
  symlinkSync(SR6, join(binDirectory(lab), 'sr6'));
  symlinkSync(process.execPath, join(binDirectory(lab), 'node'));
}

/** Returns the command's exit code, or as a shell does, 128 plus the signal that ended it. */
export async function execInNode(lab: Lab, node: string, command: readonly string[]): Promise<number> {
  lab.requireNode(node);
  const env = {
    ...process.env,
    PATH: [binDirectory(lab), process.env.PATH ?? '/usr/sbin:/usr/bin'].join(delimiter),
    SR6_LAB: lab.name,
    SR6_SOCKET: lab.file(node, 'agent.sock'),
  };
  const [program = '', ...rest] = command;
  const sockets = program === 'vtysh' ? ['--vty_socket', lab.directoryOf(node)] : [];
  // The shell gives a command that cannot be run its usual codes, 126 and 127.
  const words = [
    'netns',
    'exec',
    lab.namespace(node),
    'sh',
    '-c',
    'exec "$@"',
    node,
    program,
    ...sockets,
    ...rest,
  ];
  const child = spawn('ip', words, { env, stdio: 'inherit' });
  // A terminal sends SIGINT to the command too, and a second one would interrupt its clean-up.
  process.on('SIGINT', () => isatty(0) || child.kill('SIGINT'));
  for (const signal of ['SIGTERM', 'SIGHUP'] as const) process.on(signal, () => child.kill(signal));
  try {
    const [code, signal] = (await once(child, 'exit')) as [number | null, NodeJS.Signals];
    return code ?? 128 + constants.signals[signal];
  } catch (error) {
    throw new UserError(`cannot run ip, from iproute2: ${messageOf(error)}`);
  }
}
