import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { query, queryExplanation, stop } from '../../../../src/management/api/client.js';
import { EXPLAIN_URL, STOP_URL } from '../../../../src/management/api/protocol.js';
import { ApiServer } from '../../../../src/management/api/server.js';
import { temporaryDirectory } from '../../../support/agent.js';
import { RecordingLog } from '../../../support/recording-log.js';

const freshPath = () => join(temporaryDirectory(), 'api.sock');

async function open(path: string, log = new RecordingLog()) {
  const server = await ApiServer.open(path, log);
  onTestFinished(() => server.close());
  return server;
}

async function serving(path = freshPath()) {
  (await open(path)).serve((topic) => {
    if (topic === 'spf') throw new Error('out of order');
    return [topic];
  });
  return path;
}

test('only the owner can use the socket, whatever the umask, and closing removes it', async () => {
  const path = join(temporaryDirectory(), 'run/api.sock');
  const umask = process.umask(0);
  const server = await ApiServer.open(path, new RecordingLog()).finally(() => process.umask(umask));
  expect(statSync(path).mode & 0o777).toBe(0o600);
  await server.close();
  expect(existsSync(path)).toBe(false);
});

test("a killed agent's socket is replaced", async () => {
  const path = freshPath();
  spawnSync(process.execPath, [
    '-e',
    `net.createServer().listen('${path}', () => process.kill(process.pid, 9))`,
  ]);
  expect(statSync(path).isSocket()).toBe(true);
  await expect(query(path, 'sids')).rejects.toThrow(`no agent is listening on ${path}`);
  expect(await query(await serving(path), 'sids')).toEqual(['sids']);
});

test("a running agent's socket is refused, and goes on working", async () => {
  const path = await serving();
  await expect(open(path)).rejects.toThrow(`another agent is listening on ${path}`);
  expect(await query(path, 'routes')).toEqual(['routes']);
});

test('a file in the way is refused and kept, and so is a path that Linux cannot hold', async () => {
  const path = freshPath();
  writeFileSync(path, 'precious');
  await expect(open(path)).rejects.toThrow('is not a socket');
  expect(readFileSync(path, 'utf8')).toBe('precious');
  await expect(open(freshPath() + 'x'.repeat(100))).rejects.toThrow('longer than Linux allows');
});

test.each([
  ['GET /v1/nothing HTTP/1.0\r\n\r\n', /^HTTP\/1.1 404[^]*\/v1\/neighbors/],
  ['POST /v1/sids HTTP/1.0\r\n\r\n', /^HTTP\/1.1 405[^]*only GET/],
  ['GET /v1/spf HTTP/1.0\r\n\r\n', /^HTTP\/1.1 500[^]*out of order/],
  ['{"show":"sids"}\n', /^HTTP\/1.1 400/],
])('%j gets an error, and the next request an answer', async (request, answer) => {
  const path = await serving();
  const socket = connect(path);
  socket.write(request);
  expect(await text(socket)).toMatch(answer);
  expect(await query(path, 'sids')).toEqual(['sids']);
});

test('an agent that is still starting says so', async () => {
  const path = freshPath();
  await open(path);
  await expect(query(path, 'sids')).rejects.toThrow('still starting');
});

test('a bug in an action is logged with its stack', async () => {
  const [path, log] = [freshPath(), new RecordingLog()];
  (await open(path, log)).onPost(EXPLAIN_URL, () => Promise.reject(new RangeError('out of order')));
  await expect(queryExplanation(path, '::1')).rejects.toThrow('out of order');
  expect(log.lines).toMatchObject([{ level: 'error', fields: { err: expect.any(RangeError) } }]);
});

test('an agent that is taking its dataplane down says so, and takes only a stop', async () => {
  const path = freshPath();
  const server = await open(path);
  server.serve(() => []);
  server.onPost(EXPLAIN_URL, () => ({}));
  server.onPost(STOP_URL, () => Promise.reject(new Error('the stop was heard')));
  server.retire();
  await expect(query(path, 'sids')).rejects.toThrow('the agent is stopping');
  await expect(queryExplanation(path, '::1')).rejects.toThrow('the agent is stopping');
  await expect(stop(path, false)).rejects.toThrow('the stop was heard');
});
