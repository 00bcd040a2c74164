import type { Command } from 'commander';
import { examples } from '../examples.js';
import { renderJson } from '../json.js';
import { jsonOption, socketOption, stateOption } from '../options.js';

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

async function doctor({ config: file, socket, stateDir, json }: Options): Promise<void> {
  const config = file === undefined ? undefined : (await import('../../config/load.js')).loadConfig(file);
  const [{ examineHost }, { renderReport }, { wantsDiscovery }] = await Promise.all([
    import('../../doctor/doctor.js'),
    import('./report.js'),
    import('../../bgp/link.js'),
  ]);
  const discovers = config?.links.some(wantsDiscovery) ?? true;
  const report = await examineHost({
    file,
    config,
    discovers,
    socket,
    stateDir,
    invocation: process.argv.slice(2),
  });
  if (report.problems > 0) process.exitCode = 1;
  console.log(json ? renderJson(report) : renderReport(report));
}
