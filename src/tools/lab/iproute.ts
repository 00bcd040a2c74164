import { spawnSync } from 'node:child_process';
import { hasCode, UserError } from '../../base/errors.js';

export function ip(...words: string[]): string {
  const { error, status, stdout, stderr } = spawnSync('ip', words, { encoding: 'utf8', maxBuffer: Infinity });
  if (hasCode(error, 'ENOENT')) throw new UserError('labs need the ip command: install iproute2');
  if (error) throw error;
  if (status !== 0)
    throw new UserError(`"ip ${words.join(' ')}" failed: ${stderr.trim() || 'it was interrupted'}`);
  return stdout;
}
