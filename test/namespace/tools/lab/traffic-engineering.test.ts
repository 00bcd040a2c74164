import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { queryPath, reload } from '../../../../src/management/api/client.js';
import { TestLab } from '../../../support/lab.js';
import { eventually } from '../../../support/namespace.js';

const SERVERS = { web: '2001:db8:100:2::2', voice: '2001:db8:100:3::2', storage: '2001:db8:100:4::2' };
const WAYS = ['cheap', 'fast', 'clean'];
const AT_FIRST = { web: 'cheap', voice: 'fast', storage: 'clean' };

let lab: TestLab;
let captures;
let size = 16;

beforeAll(async () => {
  lab = new TestLab({ keep: true });
  await lab.up(fileURLToPath(new URL('../../../../examples/traffic-engineering.yaml', import.meta.url)));
  captures = await Promise.all(WAYS.map((node) => lab.capture(node, 'to-west', 'ip6 and not tcp')));
}, 120_000);

afterAll(() => lab.destroy());

/** The routers on which tcpdump sees a ping that is answered. Each ping is known by its size. */
async function wayTo(server: string) {
  const bytes = size++;
  await lab.run('client', `ping -c 1 -W 1 -s ${bytes} ${server}`);
  const request = new RegExp(`> ${server}: ICMP6, echo request.* length ${bytes + 8}$`, 'm');
  const seen = () => WAYS.filter((_, index) => request.test(captures[index].output)).join();
  await eventually(() => expect(seen()).not.toBe(''));
  return seen();
}

async function expectWays(expected: typeof AT_FIRST) {
  await eventually(async () => {
    const ways = Object.entries(SERVERS).map(async ([name, server]) => [name, await wayTo(server)]);
    expect(Object.fromEntries(await Promise.all(ways))).toEqual(expected);
  });
}

/** Changes a router's link to east, expects the traffic to move, and then to move back. */
async function expectMove(node: string, change: object, moved: object) {
  const file = lab.file(node, 'config.yaml');
  const original = readFileSync(file, 'utf8');
  const config = parse(original);
  Object.assign(
    config.links.find((link) => link.interface === 'to-east'),
    change,
  );
  for (const [text, ways] of [
    [stringify(config), moved],
    [original, {}],
  ] as const) {
    writeFileSync(file, text);
    await reload(lab.file(node, 'agent.sock'));
    await expectWays({ ...AT_FIRST, ...ways });
  }
}

const sr6 = (words: string) => lab.command('exec', 'west', 'sr6', ...words.split(' '));
const ask = (question: object) => queryPath(lab.file('west', 'agent.sock'), { to: 'east', ...question });

test('algorithm 0, the delay algorithm and the constrained policy take three different paths', async () => {
  await expectWays(AT_FIRST);
  for (const server of ['10.100.3.2', '10.100.4.2']) await lab.ping('client', server, 1);
});

test('show policies gives each candidate, and counts the packets of the active one', async () => {
  const { stdout } = await sr6('show policies');
  expect(stdout).toMatch(
    /Path 1: active\n +Dynamic: +minimize: delay, exclude-colors: 1\n +Segments: fc00:0:5:\S+, fc00:0:2:\S+\n +Metrics: +hops 2, igp 40, delay 6ms.*\n +Sent: +[1-9][\d,]* packets?,.*\n +Path 2: standby/,
  );
});

test('sr6 path prints the hops, the segments and the metrics', async () => {
  const { status, stdout } = await sr6('path west --from east --minimize delay --exclude-colors red,7');
  expect(status).toBe(0);
  expect(stdout).toMatch(/1 +east +clean +to-clean +20 +3ms.*\n +2 +clean +west +to-west +20 +3ms/);
  expect(stdout).toMatch(/fc00:0:5:\S+ +End of clean\nfc00:0:1:\S+ +End of west/);
  expect(stdout).toMatch('Metrics: hops 2, igp 40, delay 6ms');
});

test('sr6 path names the constraint that cannot be met, and fails', async () => {
  const { status, stdout } = await sr6('path east --avoid fast --avoid clean --max-delay 9ms --json');
  expect(status).toBe(1);
  expect(JSON.parse(stdout)).toMatchObject({
    state: 'invalid',
    reason: 'no path meets max-delay: 9ms; the lowest delay is 10ms',
  });
});

test('a question is checked as a configuration is', async () => {
  await expect(ask({ path: { 'exclude-colors': ['blue'], 'max-delay': 5 } })).rejects.toThrow(
    /^exclude-colors\[0\]: .* one of red, not "blue"\nmax-delay: .* with a unit/,
  );
  await expect(ask({ from: 'x'.repeat(70_000) })).rejects.toThrow('the request is longer than');
  expect(await ask({ family: 'ipv4' })).toMatchObject({ state: 'valid', metrics: { igp: 20 } });
});

test('a longer delay moves only the delay algorithm', () =>
  expectMove('fast', { te: { delay: '20ms', colors: ['red'] } }, { voice: 'clean' }));

test('a higher IGP metric moves only algorithm 0', () =>
  expectMove('cheap', { metric: 100 }, { web: 'clean' }));

test('a link that turns red moves only the policy, to its second candidate', () =>
  expectMove('clean', { te: { delay: '3ms', colors: ['red'] } }, { storage: 'fast' }));

test('each kind of traffic leaves a link that fails', async () => {
  const set = (node: string, state: string) => lab.run(node, `ip link set to-east ${state}`);
  await set('clean', 'down');
  await expectWays({ ...AT_FIRST, storage: 'fast' });
  await set('clean', 'up');
  await set('fast', 'down');
  await expectWays({ ...AT_FIRST, voice: 'clean' });
  await set('cheap', 'down');
  await expectWays({ web: 'clean', voice: 'clean', storage: 'clean' });
});
