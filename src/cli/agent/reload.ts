import type { Command } from 'commander';
import { socketOption } from '../socket-option.js';

export function register(program: Command): void {
  program
    .command('reload')
    .description('make a running agent read its configuration file again')
    .addOption(socketOption())
    .action(async ({ socket }: { socket: string }) => {
      const { reload } = await import('../../api/client.js');
      const { changed } = await reload(socket);
      console.log(
        changed.length > 0 ? `reloaded; changed: ${changed.join(', ')}` : 'reloaded; nothing has changed',
      );
    });
}
