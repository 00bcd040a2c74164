import type { Command } from 'commander';
import { examples } from '../../cli/common/options.js';

export function register(program: Command): void {
  program
    .command('decode')
    .description('print the BGP messages in hex text, or in a pcap or pcapng capture')
    .summary('print the BGP messages in hex text or in a capture')
    .argument('[file]', 'where to read them, or the hex itself (default: standard input)')
    .option('--json', 'print one JSON object a line')
    .addHelpText('after', '\nThe exit code is 1 if any message has a fault.')
    .addHelpText(
      'after',
      examples(
        ['sr6 decode updates.hex', 'one message a line; spaces, colons and 0x are ignored'],
        ['sr6 decode session.pcapng --json', 'every session in a capture'],
        ['tcpdump -Uw - -i eth1 tcp port 179 | sr6 decode', 'as it happens'],
      ),
    )
    .action(async (file: string | undefined, options: { json?: boolean }) => {
      const { decodeFile } = await import('./file.js');
      if (!(await decodeFile(file, options.json === true))) process.exitCode = 1;
    });
}
