import { Command } from 'commander';
import type { Manifest } from '../base/installation.js';
import { nearest } from '../config/suggestions.js';
import { register as conformance } from '../tools/conformance/command.js';
import { register as decode } from '../tools/decode/command.js';
import { register as doctor } from '../tools/doctor/command.js';
import { register as init } from '../tools/doctor/init/command.js';
import { register as lab } from '../tools/lab/commands/command.js';
import { register as ui } from '../tools/ui/command.js';
import { register as check } from './agent/check.js';
import { registerReload as reload, registerStop as stop } from './agent/control.js';
import { register as explain } from './agent/explain.js';
import { register as flush } from './agent/flush.js';
import { register as path } from './agent/path.js';
import { register as run } from './agent/run.js';
import { examples } from './common/options.js';
import { nearestTopic, register as show } from './show/command.js';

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
    for (const register of commands) register(program);
  }
  // This is set after the commands are added, because they would inherit it.
  program.configureHelp({
    subcommandTerm: (command) => command.name(),
    visibleCommands: ({ commands }) => [...commands],
  });
  return program
    .addHelpText('after', `${FIRST_STEPS}\n${CONVENTIONS}`)
    .on('command:*', ([word = '']: string[]) => refuseCommand(program, word));
}
