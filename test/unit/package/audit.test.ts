import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { createGunzip } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { builtFile } from '../../../src/base/installation.js';

const CHECKOUT = builtFile('..');
const read = (path: string) => readFileSync(join(CHECKOUT, path), 'utf8');
const installed = (name: string) =>
  `${name}@${JSON.parse(read(`node_modules/${name}/package.json`)).version}`;

/** As NAME@VERSION: what esbuild put into the bundles, what make copies, and what users install. */
function shippedPackages(): string[] {
  const notices = ['bin', 'lib'].map((bundle) => read(`dist/${bundle}/THIRD-PARTY-NOTICES`)).join('\n');
  const bundled = [...notices.matchAll(/^(\S+) (\d+\.\d+\.\d+\S*) \(.*\)$/gm)];
  const copied = [...read('Makefile').matchAll(/node_modules\/((?:@[^/]+\/)?\w[^/]*)\//g)];
  return [
    ...bundled.map(([, name, version]) => `${name}@${version}`),
    ...copied.map(([, name]) => installed(name)),
    ...Object.keys(JSON.parse(read('package.json')).dependencies).map(installed),
  ];
}

/** The packages that `npm audit` asks a mock registry about, which knows of no advisory. */
async function auditedPackages(flags: string[], variables: object): Promise<string[]> {
  let asked: Record<string, string[]> = {};
  const registry = createServer(async (request, response) => {
    asked = (await json(request.pipe(createGunzip()))) as typeof asked;
    response.writeHead(200, { 'content-type': 'application/json', connection: 'close' }).end('{}');
  });
  await once(registry.listen(0, '127.0.0.1'), 'listening');
  const cache = mkdtempSync(join(tmpdir(), 'sr6-audit-'));
  onTestFinished(() => {
    registry.close();
    rmSync(cache, { recursive: true });
  });
  const url = `http://127.0.0.1:${(registry.address() as AddressInfo).port}`;
  // The settings that `npm test` hands down would hide the lack of the checkout's own.
  const env = { PATH: process.env.PATH, HOME: cache, ...variables };
  await promisify(execFile)('npm', ['audit', `--registry=${url}`, '--no-update-notifier', ...flags], {
    cwd: CHECKOUT,
    env,
  });
  return Object.entries(asked).flatMap(([name, versions]) => versions.map((version) => `${name}@${version}`));
}

test.each([
  ['npm audit', [], {}],
  ['npm audit --omit=dev', ['--omit=dev'], {}],
  ['NODE_ENV=production npm audit', [], { NODE_ENV: 'production' }],
])('%s covers every library that ships', async (_, flags, variables) => {
  const shipped = shippedPackages();
  expect(shipped).toEqual(expect.arrayContaining(['zod', 'cytoscape', 'koffi'].map(installed)));
  const audited = await auditedPackages(flags, variables);
  expect(shipped.filter((name) => !audited.includes(name))).toEqual([]);
});

test('the lock names no registry', () => {
  expect(read('package-lock.json')).not.toContain('"resolved"');
});
