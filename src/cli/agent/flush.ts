import type { Command } from 'commander';
import { UserError } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { escapeText } from '../../base/text.js';
import { examples, jsonOption, stateOption } from '../common/options.js';
import { printJson, withProgress } from '../common/output.js';

export function register(program: Command): void {
  program
    .command('flush')
    .description('remove all that an agent left in this network namespace, and restore its sysctls')
    .summary('remove all that an agent left behind')
    .addOption(jsonOption())
    .addOption(stateOption())
    .addHelpText('after', '\nIt refuses while an agent runs in this network namespace.')
    .addHelpText(
      'after',
      examples(
        ['sudo sr6 flush', 'after a crash or "stop --keep-forwarding"'],
        ['sudo sr6 flush --state-dir /srv/sr6', 'if the agent ran with that directory'],
      ),
    )
    .action(flush);
}

async function removeLeftovers(stateDir: string, log: Log): Promise<string[]> {
  const [{ lockIdleNamespace }, { stateDirectory }, { flushDataplane }, { OriginalSettings }] =
    await Promise.all([
      import('../../agent/locks.js'),
      import('../../agent/state-directory.js'),
      import('../../dataplane/leftovers.js'),
      import('../../dataplane/host/original-settings.js'),
    ]);
  const lock = lockIdleNamespace();
  try {
    const { settings, ownership } = stateDirectory(stateDir, log);
    return await flushDataplane(new OriginalSettings(settings), ownership, log);
  } finally {
    lock.close();
  }
}

async function flush({ stateDir, json }: { stateDir: string; json?: true }): Promise<void> {
  const faults: string[] = [];
  function complain(fields: object, message: string): void {
    faults.push(`${message} (${Object.values(fields).join(': ')})`);
  }
  const log: Log = { debug: () => undefined, info: () => undefined, warn: complain, error: complain };
  try {
    const remarks = await withProgress(
      () => removeLeftovers(stateDir, log),
      'removing routes, next hops and programs',
    );
    for (const remark of remarks) console.error(`sr6: ${escapeText(remark)}`);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    faults.push(error.message);
  }
  if (faults.length > 0) throw new UserError(faults.join('\n'));
  if (json) printJson({ flushed: true });
  else console.log('flushed');
}
