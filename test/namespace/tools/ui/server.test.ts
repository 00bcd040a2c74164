import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually, Namespace } from '../../../support/namespace.js';
import { reading } from '../../../unit/tools/ui/readings.js';
import { spawnUi } from './ui-process.js';

const directory = mkdtempSync(join(tmpdir(), 'sr6t-'));
const socket = join(directory, 'agent.sock');
const asked = new Set<string>();
const agent = createServer(({ method, url }, response) => {
  asked.add(`${method} ${url}`);
  response.end(JSON.stringify(reading(['a'], [])[url.slice('/v1/'.length)]));
});
let namespace: Namespace;
let ui: ReturnType<typeof spawnUi>;

async function ask(path: string, options = {}) {
  const [response] = await once(request(await ui.url(), { path, ...options }).end(), 'response');
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

beforeAll(() => {
  namespace = new Namespace({ keep: true });
  namespace.enter();
  ui = spawnUi(namespace, '--socket', socket, '--allow-host', 'Map.Example');
});

afterAll(async () => {
  agent.close();
  await namespace.destroy();
  rmSync(directory, { recursive: true });
});

test('it listens on loopback alone, and waits for an agent that is not there yet', async () => {
  expect(await ui.url()).toBe('http://127.0.0.1:8606/');
  expect(namespace.run('ss', '-Hltn')).toMatch(/^LISTEN .* 127\.0\.0\.1:8606 .*\n$/);
  await eventually(() => expect(ui.stderr).toContain(`waiting: no agent is listening on ${socket}`));
  expect(JSON.parse((await ask('/snapshot.json')).body).trouble).toContain('no agent is listening');

  agent.listen(socket);
  await eventually(async () =>
    expect(JSON.parse((await ask('/snapshot.json')).body).fabric.nodes).toHaveLength(1),
  );
  await eventually(() => expect(ui.stderr).toContain('the agent answers again'));
});

test('only its own names and literal addresses pass the Host check', async () => {
  const statusFor = async (host: string) => (await ask('/snapshot.json', { headers: { host } })).status;
  for (const host of ['localhost:9000', '[::1]:8606', '127.0.0.1', 'map.example.:8606']) {
    expect(await statusFor(host), host).toBe(200);
  }
  for (const host of [
    'evil.example:8606',
    'localhost.evil.example',
    '127.0.0.1.evil.example',
    'a@localhost',
    '[a]',
  ]) {
    expect(await statusFor(host), host).toBe(403);
  }
});

test('nothing but GET of its own pages is served, and the agent is asked for no table and no action', async () => {
  for (const method of ['POST', 'PUT', 'DELETE'])
    expect((await ask('/v1/stop', { method })).status).toBe(405);
  for (const path of [
    '/v1/reload',
    '/v1/routes',
    '/../server.js',
    '/%2e%2e/server.js',
    '//',
    '/snapshot.d.ts',
  ]) {
    expect((await ask(path)).status, path).toBe(404);
  }
  expect((await ask('/')).headers['content-security-policy']).toMatch(
    /^default-src 'none'; (?!.*(unsafe|\*))/,
  );
  expect([...asked].sort()).toEqual(
    ['algorithms', 'peers', 'policies', 'sids', 'topology'].map((topic) => `GET /v1/${topic}`),
  );
});

test('a busy port is a failure, a bad address a usage error, and one beyond loopback gets a warning', async () => {
  const [busy, bad, open] = ['8606', 'nowhere', '[::]:0'].map((listen) =>
    spawnUi(namespace, '--socket', socket, '--json', '--listen', listen),
  );
  expect([await busy.status, await bad.status]).toEqual([1, 2]);
  expect(busy.stderr).toContain('cannot listen on 127.0.0.1:8606: the port is in use');
  await open.url();
  expect(JSON.parse(open.stdout).url).toMatch(/^http:\/\/\[::1\]:[1-9]\d+\/$/);
  await eventually(() => expect(open.stderr).toContain('warning: :: is not loopback'));
  expect(ui.stderr).not.toContain('warning');
});
