import type { Command } from 'commander';
import { examples } from '../common/examples.js';
import { printJson } from '../common/json.js';
import { jsonOption, socketOption } from '../common/options.js';
import { withProgress } from '../common/terminal.js';

export function register(program: Command): void {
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
