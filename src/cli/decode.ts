import type { Command } from 'commander';

export function register(program: Command): void {
  program
    .command('decode')
    .description('print BGP messages that are given in hex, one a line')
    .argument('[file]', 'where to read them (default: standard input)')
    .option('--json', 'print one JSON object a line')
    .addHelpText(
      'after',
      '\nSpaces and colons between digits, blank lines and # comments are ignored.' +
        '\nThe exit code is 1 if any message has a fault.',
    )
    .action(async (file: string | undefined, options: { json?: boolean }) => {
      const { decodeFile } = await import('./decode-file.js');
      if (!(await decodeFile(file, options.json === true))) process.exitCode = 1;
    });
}
