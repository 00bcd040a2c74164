import { Option, type Command } from 'commander';
import { UserError } from '../../base/errors.js';
import { escapeJson } from '../../base/text.js';
import { examples, socketOption, stateOption } from '../common/options.js';

interface RunOptions {
  readonly config: string;
  readonly socket: string;
  readonly stateDir: string;
  readonly logLevel: string;
}

export function register(program: Command): void {
  program
    .command('run')
    .description('run the agent in the foreground, until SIGTERM or SIGINT')
    .summary('run it in the foreground')
    .requiredOption('-c, --config <file>', 'the configuration file')
    .addOption(socketOption())
    .addOption(stateOption())
    .addOption(
      new Option('--log-level <level>', 'the least severe lines to log')
        .choices(['debug', 'info', 'warn', 'error', 'silent'])
        .default('info'),
    )
    .addHelpText(
      'after',
      '\nIt logs to standard output, one JSON object a line.\nSIGHUP reloads. SIGUSR2 stops it and leaves the kernel forwarding.',
    )
    .addHelpText(
      'after',
      examples(
        ['sudo sr6 run -c sr6.yaml', 'until Ctrl-C'],
        ['sudo sr6 run -c sr6.yaml --log-level debug', 'with more in the log'],
      ),
    )
    .action(run);
}

async function run({ config: file, socket, stateDir, logLevel }: RunOptions): Promise<void> {
  const { loadConfig } = await import('../../config/parse.js');
  const config = loadConfig(file);
  const [{ default: pino }, { Agent }] = await Promise.all([import('pino'), import('../../agent/agent.js')]);
  const log = pino(
    {
      level: logLevel,
      base: undefined,
      hooks: { streamWrite: escapeJson },
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    process.stdout,
  );

  // Signals are caught from before the start until after the stop, so that neither is left half done.
  const stopSignal = new Promise((resolve) => {
    process.on('SIGTERM', resolve).on('SIGINT', resolve).on('SIGUSR2', resolve);
  });
  const starting = Agent.start({
    config,
    loadConfig: () => loadConfig(file, { regularOnly: true }),
    socket,
    stateDir,
    log,
  });
  process.on('SIGHUP', () => {
    // A refusal is in the log, and a failed start is reported below.
    starting
      .then((started) => started.reload())
      .catch((error: unknown) => {
        if (!(error instanceof UserError)) log.error({ err: error }, 'cannot reload');
      });
  });
  const agent = await starting;
  const { asn, id, name } = config.router;
  log.info({ asn, id, name, socket }, 'started');

  // The systemd unit sends SIGUSR2 for a restart.
  const signalled = stopSignal.then((signal) => ({ signal, keepForwarding: signal === 'SIGUSR2' }));
  const request = await Promise.race([signalled, agent.stopRequest]);
  log.info(request, 'stopping');
  if (!(await agent.stop(request))) process.exitCode = 1;
  log.info({}, 'stopped');
  // Otherwise Node would close the socket of `sr6 stop` while the process is still running.
  process.once('beforeExit', () => process.exit());
}
