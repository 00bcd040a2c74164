import type { Command } from 'commander';
import { UserError } from '../../base/errors.js';
import { examples, jsonOption, socketOption } from '../common/options.js';
import { printJson, withProgress } from '../common/output.js';

export function registerReload(program: Command): void {
  program
    .command('reload')
    .description('make a running agent read its configuration file again')
    .addOption(jsonOption())
    .addOption(socketOption())
    .addHelpText('after', '\nA file with a mistake changes nothing, and the exit code is 1.')
    .addHelpText(
      'after',
      examples(
        ['sudo sr6 reload', 'apply the file, and name the sections that changed'],
        ['sudo sr6 reload --json', 'the same for a script'],
      ),
    )
    .action(async ({ socket, json }: { socket: string; json?: true }) => {
      const { reload } = await import('../../management/api/client.js');
      const { changed } = await withProgress(() => reload(socket), 'waiting for the agent to reload');
      if (json) printJson({ changed });
      else
        console.log(
          `reloaded; ${changed.length > 0 ? `changed: ${changed.join(', ')}` : 'nothing has changed'}`,
        );
    });
}

interface StopOptions {
  readonly socket: string;
  readonly keepForwarding?: boolean;
  readonly json?: true;
}

export function registerStop(program: Command): void {
  program
    .command('stop')
    .description('end a running agent, and wait until it has ended')
    .option('--keep-forwarding', 'leave routes and eBPF programs in place, for the next start to adopt')
    .addOption(jsonOption())
    .addOption(socketOption())
    .addHelpText(
      'after',
      examples(
        ['sudo sr6 stop', 'leave the fabric, and clean up the host'],
        ['sudo sr6 stop --keep-forwarding', 'for an upgrade: packets go on flowing'],
      ),
    )
    .action(stopAgent);
}

async function stopAgent({ socket, keepForwarding = false, json }: StopOptions): Promise<void> {
  const { stop } = await import('../../management/api/client.js');
  const { clean } = await withProgress(() => stop(socket, keepForwarding), 'waiting for the agent to end');
  if (!clean) throw new UserError('the agent has ended, but a step of its clean-up failed: see its log');
  if (json) printJson({ stopped: true, keepForwarding });
  else console.log(keepForwarding ? 'stopped; the kernel goes on forwarding' : 'stopped');
}
