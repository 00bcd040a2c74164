import { Command } from 'commander';
import type { Manifest } from '../base/installation.js';
import { nearest } from '../config/suggestions.js';
import * as conformance from '../tools/conformance/command.js';
import * as decode from '../tools/decode/command.js';
import * as doctor from '../tools/doctor/command.js';
import * as init from '../tools/doctor/init/command.js';
import * as lab from '../tools/lab/commands/command.js';
import * as ui from '../tools/ui/command.js';
import * as flush from './agent/flush.js';
import * as reload from './agent/reload.js';
import * as run from './agent/run.js';
import * as stop from './agent/stop.js';
import * as check from './check/command.js';
import { examples } from './common/examples.js';
import * as explain from './explain/command.js';
import * as path from './path/command.js';
import * as show from './show/command.js';
import { nearestTopic } from './show/topics.js';

const GROUPS = {
  'Set up a host:': [init, check, doctor],
  'Run the agent:': [run, reload, stop, flush],
  'Ask a running agent:': [show, explain, path, ui],
  'Try and test:': [lab, decode, conformance],
};

const FIRST_STEPS = examples(
  ['sudo sr6 lab up --clos 2,2', 'try it: a fabric in network namespaces'],
  ['sudo sr6 lab exec leaf1 sr6 show routes', 'look around in it'],
  ['sudo sr6 lab down', 'remove it'],
  ['sr6 init -o sr6.yaml', 'on a real host: write a configuration'],
  ['sudo sr6 doctor -c sr6.yaml', 'see what the host lacks for it'],
  ['sudo sr6 run -c sr6.yaml', 'be a router'],
);

const CONVENTIONS = `
"sr6 COMMAND --help" has a command's options and examples.
Exit codes: 0 fine, 1 a failure or a bad finding, 2 wrong usage, 70 a bug.`;

const OTHER_NAMES = new Map([
  ['start', 'run'],
  ['validate', 'check'],
  ['version', '--version'],
]);

/** Commander would suggest commands only, and people leave out the `show` of `sr6 show routes`. */
function refuseCommand(program: Command, word: string): never {
  const command = nearest(word, [...program.commands.map((one) => one.name()), 'help']);
  const topic = nearestTopic(word);
  const meant = OTHER_NAMES.get(word) ?? command ?? (topic && `show ${topic}`);
  return program.error(`error: unknown command '${word}'${meant ? `\n(Did you mean ${meant}?)` : ''}`);
}

/** Wrong usage throws a CommanderError, once it has been printed. */
export function buildProgram({ version, description }: Manifest): Command {
  const program = new Command('sr6')
    .description(description)
    .version(version)
    .enablePositionalOptions()
    .showHelpAfterError('(add --help for usage)')
    .exitOverride();
  for (const [heading, commands] of Object.entries(GROUPS)) {
    program.commandsGroup(heading);
    for (const command of commands) command.register(program);
  }
  // Set after the commands, which would inherit it.
  program.configureHelp({
    subcommandTerm: (command) => command.name(),
    visibleCommands: ({ commands }) => [...commands],
  });
  return program
    .addHelpText('after', `${FIRST_STEPS}\n${CONVENTIONS}`)
    .on('command:*', ([word = '']: string[]) => refuseCommand(program, word));
}
