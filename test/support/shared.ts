import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const root = process.env.SR6_SHARED;

/**
 * Third-party vectors and topologies are not part of the project. SR6_SHARED names a folder that has them.
 * Declare their tests with `test.runIf(hasShared)`, so that they are reported as skipped without it.
 */
export const hasShared = root !== undefined && root !== '';

export function sharedFile(name: string): string {
  return join(root ?? '', name);
}

export function vectorLines(name: string): string[] {
  return readFileSync(sharedFile(`vectors/${name}`), 'utf8')
    .trim()
    .split('\n');
}
