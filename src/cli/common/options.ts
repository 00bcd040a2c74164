/** The options and help text that several commands share. */
import { Option, type Command } from 'commander';
import { DEFAULT_SOCKET } from '../../management/api/protocol.js';

export function jsonOption(): Option {
  return new Option('--json', 'print JSON instead of text');
}

export function socketOption(): Option {
  return new Option('--socket <path>', "the agent's API socket").env('SR6_SOCKET').default(DEFAULT_SOCKET);
}

export function stateOption(): Option {
  return new Option('--state-dir <dir>', 'where the agent keeps what must outlast a restart').default(
    '/var/lib/sr6',
  );
}

/** Suggests `-c` for `sr6 check sr6.yaml`, where commander would only say "too many arguments". */
export function refuseBareFile(command: Command): void {
  const [word] = command.args;
  if (word !== undefined)
    command.error(`error: unexpected argument '${word}'\n(Did you mean ${command.name()} -c ${word}?)`);
}

/** A command line, and what it does. */
export type Example = readonly [command: string, purpose: string];

/** For `addHelpText('after', …)`. */
export function examples(...list: readonly Example[]): string {
  const width = Math.max(...list.map(([command]) => command.length));
  return [
    '',
    'Examples:',
    ...list.map(([command, purpose]) => `  ${command.padEnd(width)}  # ${purpose}`),
  ].join('\n');
}
