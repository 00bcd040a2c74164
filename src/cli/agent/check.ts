import { Option, type Command } from 'commander';
import { UserError } from '../../base/errors.js';
import type { Config } from '../../config/config.js';
import { ConfigError } from '../../config/findings.js';
import { examples, refuseBareFile } from '../common/options.js';
import { printJson } from '../common/output.js';

interface Options {
  readonly config?: string;
  readonly lab?: string;
  readonly print?: boolean;
  readonly json?: boolean;
}

/** A lab file gives the configuration of each node. A password prints as "(hidden)". */
async function load(file: string, isLab: boolean): Promise<Config | Record<string, Config>> {
  if (!isLab) return (await import('../../config/parse.js')).loadConfig(file);
  return (await import('../../tools/lab/plan.js')).loadLabConfigs(file);
}

/** Every error has every field, null if unknown, so that scripts need not test for it. */
function errorsOf(error: UserError): object[] {
  const findings = error instanceof ConfigError ? error.findings : [{ message: error.message }];
  return findings.map((finding) => {
    const fields = ['line', 'column', 'key', 'message', 'suggestion'];
    return Object.fromEntries(fields.map((field) => [field, Reflect.get(finding, field) ?? null]));
  });
}

async function check({ config, lab, print, json }: Options, command: Command): Promise<void> {
  const file = config ?? lab ?? command.error("error: give '-c, --config <file>' or '--lab <file>'");
  try {
    const loaded = await load(file, lab !== undefined);
    if (json) printJson({ file, valid: true, errors: [], config: print ? loaded : undefined });
    else if (print) printJson(loaded);
    else console.log(`${file} is valid`);
  } catch (error) {
    if (!json || !(error instanceof UserError)) throw error;
    printJson({ file, valid: false, errors: errorsOf(error) });
    process.exitCode = 1;
  }
}

export function register(program: Command): void {
  program
    .command('check')
    .description('validate a configuration or lab file; needs no privileges')
    .summary('validate a configuration or lab file')
    .option('-c, --config <file>', 'the configuration file')
    .addOption(new Option('--lab <file>', 'a lab file instead').conflicts('config'))
    .option('--print', 'print what the agent makes of it, with defaults and without passwords')
    .option('--json', 'print JSON, with the line, column, key and suggestion of each error')
    .allowExcessArguments()
    .hook('preAction', refuseBareFile)
    .addHelpText(
      'after',
      examples(
        ['sr6 check -c sr6.yaml', 'list the mistakes; exit with 1 if there are any'],
        ['sr6 check -c sr6.yaml --json', 'the same for an editor or CI'],
        ['sr6 check -c sr6.yaml --print', 'see the defaults and canonical addresses'],
        ['sr6 check --lab fabric.yaml', 'check a lab without starting it'],
      ),
    )
    .action(check);
}
