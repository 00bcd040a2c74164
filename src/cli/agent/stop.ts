import type { Command } from 'commander';
import { UserError } from '../../base/errors.js';
import { examples } from '../common/examples.js';
import { printJson } from '../common/json.js';
import { jsonOption, socketOption } from '../common/options.js';
import { withProgress } from '../common/terminal.js';

interface Options {
  readonly socket: string;
  readonly keepForwarding?: boolean;
  readonly json?: true;
}

export function register(program: Command): void {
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

async function stopAgent({ socket, keepForwarding = false, json }: Options): Promise<void> {
  const { stop } = await import('../../management/api/client.js');
  const { clean } = await withProgress(() => stop(socket, keepForwarding), 'waiting for the agent to end');
  if (!clean) throw new UserError('the agent has ended, but a step of its clean-up failed: see its log');
  if (json) printJson({ stopped: true, keepForwarding });
  else console.log(keepForwarding ? 'stopped; the kernel goes on forwarding' : 'stopped');
}
