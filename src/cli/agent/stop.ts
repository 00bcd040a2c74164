import type { Command } from 'commander';
import { UserError } from '../../base/errors.js';
import { socketOption } from '../socket-option.js';

export function register(program: Command): void {
  program
    .command('stop')
    .description('end a running agent, and wait until it has ended')
    .option('--keep-forwarding', 'leave routes and eBPF programs in place, for the next start to adopt')
    .addOption(socketOption())
    .action(async ({ socket, keepForwarding = false }: { socket: string; keepForwarding?: boolean }) => {
      const { stop } = await import('../../api/client.js');
      const { clean } = await stop(socket, keepForwarding);
      if (!clean) throw new UserError('the agent has ended, but a step of its clean-up failed: see its log');
      console.log(keepForwarding ? 'stopped; the kernel goes on forwarding' : 'stopped');
    });
}
