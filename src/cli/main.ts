#!/usr/bin/env node
import { CommanderError } from 'commander';
import { UserError } from '../base/errors.js';
import { readManifest } from '../base/installation.js';
import { buildProgram } from './program.js';

/** 70 is EX_SOFTWARE of sysexits.h. */
const EXIT = { failure: 1, usage: 2, bug: 70 };

/** These change the host, so they must not be cut short when nobody reads their output. */
const OUTLIVE_READER = ['run', 'lab'];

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

/** A closed pipe, as in `sr6 show lsdb | head`, is not a failure. */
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
  await buildProgram(readManifest()).parseAsync();
} catch (error) {
  process.exitCode = report(error);
}
