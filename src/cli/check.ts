import type { Command } from 'commander';

export function register(program: Command): void {
  program
    .command('check')
    .description('validate a configuration file; needs no privileges')
    .requiredOption('-c, --config <file>', 'the configuration file')
    .action(async ({ config }: { config: string }) => {
      const { loadConfig } = await import('../config/load.js');
      loadConfig(config);
      console.log(`${config} is valid`);
    });
}
