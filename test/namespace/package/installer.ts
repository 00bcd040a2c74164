import { execFile, execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { builtFile } from '../../../src/base/installation.js';

export const CHECKOUT = resolve(builtFile('..'));

/** A user's, without what `npm test` hands down: that would put the checkout's own tools within reach. */
const ENVIRONMENT = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(npm_|INIT_CWD|NODE_PATH)/.test(name)),
  ),
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) =>
      /^npm_config_(registry|cache|cafile|\w*proxy)$/.test(name),
    ),
  ),
  PATH: process.env
    .PATH!.split(':')
    .filter((directory) => !directory.startsWith(`${CHECKOUT}/node_modules`))
    .join(':'),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_update_notifier: 'false',
};

/** Does not throw. */
export function attempt(cwd: string, [file, ...words]: string[], env = {}, input?: Buffer) {
  return new Promise<{ status: unknown; stdout: string; stderr: string }>((done) => {
    const options = { cwd, env: { ...ENVIRONMENT, ...env }, timeout: 280_000 };
    const child = execFile(file, words, options, (error, stdout, stderr) => {
      done({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr });
    });
    if (input) child.stdin!.end(input);
  });
}

export async function run(...parameters: Parameters<typeof attempt>): Promise<string> {
  const { status, stdout, stderr } = await attempt(...parameters);
  if (status !== 0) throw new Error(`${parameters[1].join(' ')} ended with ${status}:\n${stdout}${stderr}`);
  return stdout;
}

/** Fetching the linters and the test tools would double the cost of each install, and no build uses them. */
function dropUnusedTools(file: string) {
  const manifest = JSON.parse(readFileSync(file, 'utf8'));
  for (const name of Object.keys(manifest.devDependencies)) {
    if (/eslint|prettier|vitest|playwright|fast-check/.test(name)) delete manifest.devDependencies[name];
  }
  writeFileSync(file, JSON.stringify(manifest));
}

/** The working tree as a repository of its own that has never been built, whatever the checkout's git is like. */
export function freshClone(directory: string): string {
  const ignored = ['.git', ...readFileSync(join(CHECKOUT, '.gitignore'), 'utf8').split(/\/?\n/)];
  for (const name of readdirSync(CHECKOUT).filter((entry) => !ignored.includes(entry)))
    cpSync(join(CHECKOUT, name), join(directory, name), { recursive: true });
  dropUnusedTools(join(directory, 'package.json'));
  const env = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: '1' };
  for (const words of [
    'init -q',
    'add -A',
    '-c user.name=test -c user.email=test@example.com commit -qm test',
  ])
    execFileSync('git', words.split(' '), { cwd: directory, env, stdio: 'pipe' });
  return directory;
}

export function emptyProject(directory: string): string {
  mkdirSync(directory);
  writeFileSync(
    join(directory, 'package.json'),
    JSON.stringify({ name: basename(directory), type: 'module' }),
  );
  return directory;
}

/** Stands in for clang as ccache would, with the objects that it has made of the same sources. */
export function cachedClang(directory: string, objects: string): { CLANG: string } {
  const script = join(directory, 'cached-clang');
  const text = `#!/bin/sh\nwhile [ "$1" != -o ]; do shift; done\ncp "${objects}/$(basename "$2")" "$2"\n`;
  writeFileSync(script, text, { mode: 0o755 });
  return { CLANG: script };
}
