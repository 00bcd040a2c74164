import { execFile, spawnSync } from 'node:child_process';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { builtFile } from '../../src/base/installation.js';

/** The release that this build has to upgrade from, and to route with. */
export const RELEASED_COMMIT = 'eb98434';

const CHECKOUT = resolve(builtFile('..'));

/** A shallow clone or a source archive lacks it. */
export const hasReleasedCommit =
  spawnSync('git', ['cat-file', '-e', `${RELEASED_COMMIT}^{commit}`], { cwd: CHECKOUT }).status === 0;

/** Builds it once into .cache, with its own dependencies. Returns the command that runs its `sr6`. */
export async function buildReleased(): Promise<string[]> {
  const directory = join(CHECKOUT, '.cache/released', RELEASED_COMMIT);
  const script = `[ ! -e "$1/built" ] || exit 0
    mkdir -p "$1"
    git archive "$2" | tar -x -C "$1"
    cd "$1"
    npm ci --include=dev --ignore-scripts --no-audit --no-fund
    make --silent command native ebpf
    touch built`;
  await promisify(execFile)('sh', ['-ec', script, 'sh', directory, RELEASED_COMMIT], { cwd: CHECKOUT });
  return [process.execPath, join(directory, 'dist/bin/sr6.js')];
}
