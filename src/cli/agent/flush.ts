import type { Command } from 'commander';
import type { Log } from '../../base/log.js';
import { stateOption } from '../state-option.js';

export function register(program: Command): void {
  program
    .command('flush')
    .description('remove all that an agent left in this network namespace, and restore its sysctls')
    .addOption(stateOption())
    .action(flush);
}

function complain(fields: object, message: string): void {
  console.error(`sr6: ${message} (${Object.values(fields).join(': ')})`);
  process.exitCode = 1;
}

const COMPLAINTS: Log = { debug: () => undefined, info: () => undefined, warn: complain, error: complain };

async function flush({ stateDir }: { stateDir: string }): Promise<void> {
  const [{ lockIdleNamespace }, { stateDirectory }, { flushDataplane }, { OriginalSettings }] =
    await Promise.all([
      import('../../agent/locks.js'),
      import('../../agent/state-directory.js'),
      import('../../dataplane/flush.js'),
      import('../../dataplane/original-settings.js'),
    ]);
  const lock = lockIdleNamespace();
  try {
    await flushDataplane(new OriginalSettings(stateDirectory(stateDir, COMPLAINTS).settings), COMPLAINTS);
  } finally {
    lock.close();
  }
  console.log('flushed');
}
