import type { Command } from 'commander';
import { UserError } from '../../base/errors.js';
import { examples, jsonOption, refuseBareFile, socketOption, stateOption } from '../../cli/common/options.js';
import { renderJson } from '../../cli/common/output.js';
import type { Config } from '../../config/config.js';
import type { Report } from './doctor.js';

interface Options {
  readonly config?: string;
  readonly socket: string;
  readonly stateDir: string;
  readonly json?: true;
}

export function register(program: Command): void {
  program
    .command('doctor')
    .description('check that this host can run the agent, and print the fix for each problem')
    .summary('check this host, and print the fix for each problem')
    .option('-c, --config <file>', 'judge the host by this configuration')
    .addOption(socketOption())
    .addOption(stateOption())
    .addOption(jsonOption())
    .allowExcessArguments()
    .hook('preAction', refuseBareFile)
    .addHelpText(
      'after',
      '\nIt changes nothing. It exits with 1 if there is a problem, and with 0 for warnings alone.',
    )
    .addHelpText(
      'after',
      examples(
        ['sudo sr6 doctor', 'is this host fit for sr6?'],
        ['sudo sr6 doctor -c sr6.yaml', 'is it fit for this configuration?'],
        [`sr6 doctor --json | jq -r '.findings[].fix[]?'`, 'only the fixes'],
      ),
    )
    .action(doctor);
}

async function examine({ config: file, socket, stateDir }: Options): Promise<Report> {
  const [{ examineHost, refusedFile }, { wantsDiscovery }] = await Promise.all([
    import('./doctor.js'),
    import('../../config/discovery.js'),
  ]);
  let config: Config | undefined;
  if (file !== undefined) {
    try {
      config = (await import('../../config/parse.js')).loadConfig(file);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      return refusedFile(file, error);
    }
  }
  const discovers = config?.links.some(wantsDiscovery) ?? true;
  return examineHost({ file, config, discovers, socket, stateDir, invocation: process.argv.slice(2) });
}

async function doctor(options: Options): Promise<void> {
  const [report, { renderReport }] = await Promise.all([examine(options), import('./doctor.js')]);
  if (report.problems > 0) process.exitCode = 1;
  console.log(options.json ? renderJson(report) : renderReport(report));
}
