#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { UserError } from '../base/errors.js';
import * as check from './check/command.js';
import * as conformance from './conformance/command.js';
import * as decode from './decode/command.js';
import * as doctor from './doctor/command.js';
import * as explain from './explain/command.js';
import * as flush from './agent/flush.js';
import * as init from './init/command.js';
import * as lab from './lab.js';
import * as path from './path/command.js';
import * as reload from './agent/reload.js';
import * as run from './agent/run.js';
import * as show from './show/command.js';
import * as stop from './agent/stop.js';
import * as ui from './ui/command.js';

/** 70 is EX_SOFTWARE of sysexits.h. */
const EXIT = { failure: 1, usage: 2, bug: 70 };

/** These change the host, so they must not be cut short when nobody reads their output. */
const OUTLIVE_READER = ['run', 'lab'];

function buildProgram(): Command {
  const manifest = readFileSync(new URL('../../package.json', import.meta.url), 'utf8');
  const { version, description } = JSON.parse(manifest) as { version: string; description: string };
  const program = new Command('sr6')
    .description(description)
    .version(version)
    .enablePositionalOptions()
    .showHelpAfterError('(add --help for usage)')
    .exitOverride();
  for (const command of [
    init,
    check,
    doctor,
    run,
    reload,
    stop,
    flush,
    show,
    explain,
    path,
    ui,
    decode,
    lab,
    conformance,
  ])
    command.register(program);
  return program;
}

/** Prints the error, unless commander has, and returns the exit code. */
function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.usage;
  if (error instanceof UserError) {
    console.error(error.message.replace(/^/gm, 'sr6: '));
    return EXIT.failure;
  }
  console.error('sr6: internal error:', error);
  return EXIT.bug;
}

/** A reader that has gone, as in `sr6 show lsdb | head`, is no failure. */
function onOutputError(error: NodeJS.ErrnoException): void {
  if (error.code !== 'EPIPE') {
    console.error(`sr6: cannot write the output: ${error.message}`);
    process.exitCode = EXIT.failure;
  }
  if (!OUTLIVE_READER.includes(process.argv[2] ?? '')) process.exit();
}

process.stdout.on('error', onOutputError);
// There is nowhere left to report this one.
process.stderr.on('error', () => undefined);

try {
  await buildProgram().parseAsync();
} catch (error) {
  process.exitCode = report(error);
}
