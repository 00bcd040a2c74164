import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { isRunning } from '../../../src/lab/process.js';
import { SR6 } from '../../support/agent.js';
import { TestLab } from '../../support/lab.js';
import { eventually } from '../../support/namespace.js';

/** Neither end connects, so this never converges. */
const DEADLOCKED = { nodes: { a: null, b: null }, links: [{ between: ['a', 'b'], passive: true }] };

function expectGone(lab: TestLab) {
  expect(execFileSync('ip', ['netns', 'list'], { encoding: 'utf8' })).not.toContain(`sr6.${lab.name}.`);
  expect(existsSync(lab.directory)).toBe(false);
  expect(execFileSync('ps', ['-eww', '-o', 'args'], { encoding: 'utf8' })).not.toContain(`${lab.directory}/`);
}

test('a lab of parallel and numbered links carries traffic on each, and leaves nothing after down', async () => {
  const lab = await new TestLab().up({
    nodes: { a: null, b: null },
    links: [['a', 'b'], { between: ['a', 'b'], numbered: 'ipv6' }, { between: ['b', 'a'], numbered: 'ipv4' }],
  });
  const names = ['to-b', 'to-b.2', 'to-b.3'];
  expect(await lab.routeInterfaces('a', '2001:db8:ff::2/128')).toEqual(names);

  await lab.link('a', 'b', 'down');
  for (const [index, name] of names.entries()) {
    await lab.link('a', 'b', 'up', '--nth', String(index + 1));
    await eventually(async () => {
      expect(await lab.routeInterfaces('a', '10.0.0.2/32')).toEqual([name]);
      expect(await lab.routeInterfaces('b', '10.0.0.1/32')).toEqual([name.replace('b', 'a')]);
    });
    await lab.ping('a', '2001:db8:ff::2');
    await lab.ping('a', '10.0.0.2');
    await lab.link('a', 'b', 'down', '--nth', String(index + 1));
  }

  expect(await lab.command('down')).toMatchObject({ status: 0, stderr: '' });
  expectGone(lab);
});

describe('in a lab that is up', () => {
  const topology = { nodes: { a: null, b: null }, links: [['a', 'b']], hosts: { h: { behind: 'a' } } };
  let lab: TestLab;
  beforeAll(async () => {
    lab = new TestLab({ keep: true });
    await lab.up(topology);
  });
  afterAll(() => lab.destroy());

  test("a bare sr6 show reaches the node's own agent", async () => {
    const { stdout } = await lab.command('exec', 'b', 'sr6', 'show', 'neighbors', '--json');
    expect(JSON.parse(stdout)).toMatchObject([{ asn: 65001, state: 'established' }]);
  });

  test.each([
    [['sh', '-c', 'exit 7'], 7],
    [['--', 'sh', '-c', 'kill -TERM $$'], 143],
    [['no-such-command'], 127],
  ])('exec of %j exits with %i', async (command, status) => {
    expect(await lab.command('exec', 'h', ...command)).toMatchObject({ status });
  });

  test.each([
    [['exec', 'c', 'true'], 'has no node "c"; it has a, b, h'],
    [['link', 'h', 'b', 'down'], 'there is no link between h and b'],
    [['link', 'a', 'b', 'down', '--nth', '2'], 'are numbered 1 to 1'],
    [['link', 'a', 'b', 'down', '--member', '1'], 'is not a bundle'],
    [['exec', '--name', '../x', 'a', 'true'], "a lab's name is"],
  ])('%j is refused', async (words, reason) => {
    expect(await lab.command(...words)).toMatchObject({ status: 1, stderr: expect.stringContaining(reason) });
  });

  test("a host's link can be cut and restored", async () => {
    const routed = (interfaces: string[]) =>
      eventually(async () =>
        expect(await lab.routeInterfaces('b', '2001:db8:100:1::/64')).toEqual(interfaces),
      );
    await lab.link('h', 'a', 'down');
    await routed([]);
    await lab.link('h', 'a', 'up');
    await routed(['to-a']);
    await eventually(() => lab.ping('h', '2001:db8:ff::2'));
  });

  test('a second up is refused, and harms nothing', async () => {
    expect(await lab.command('up', lab.topologyFile(topology))).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('is already up'),
    });
    await lab.ping('a', '2001:db8:ff::2');
  });

  test("another lab's down ends its own agents, and no other process", async () => {
    const other = await new TestLab().up({ nodes: { a: null } });
    const { daemons: agents } = other.read();
    const { child } = await other.start('a', 'iperf3 --server --forceflush', 'listening');

    expect(await other.command('down')).toMatchObject({
      status: 0,
      stderr: expect.stringContaining(`pids ${child.pid}`),
    });
    expect(agents.map(isRunning)).toEqual([false]);
    expect(lab.read().daemons.map(isRunning)).toEqual([true, true]);
    expect([child.exitCode, child.signalCode]).toEqual([null, null]);
  });
});

describe('up leaves nothing behind', () => {
  async function startUp(lab: TestLab) {
    const child = spawn(SR6[0], [SR6[1], 'lab', 'up', '--name', lab.name, lab.topologyFile(DEADLOCKED)]);
    onTestFinished(() => void child.kill());
    let stderr = '';
    child.stderr.on('data', (text) => (stderr += text));
    const ended = once(child, 'close').then(([status]) => ({ status, stderr }));
    await eventually(() => expect(lab.read().daemons).toHaveLength(2));
    return { child, ended };
  }

  test('when the lab does not converge', async () => {
    const lab = new TestLab();
    expect(await lab.command('up', lab.topologyFile(DEADLOCKED), '--timeout', '1')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/did not converge in 1s.*\n.* a: /),
    });
    expectGone(lab);
  });

  test('when an agent dies', async () => {
    const lab = new TestLab();
    const { ended } = await startUp(lab);
    process.kill(lab.read().daemons[1].pid, 'SIGKILL');
    expect(await ended).toEqual({ status: 1, stderr: expect.stringContaining('the agent of b has stopped') });
    expectGone(lab);
  });

  test('when it is interrupted', async () => {
    const lab = new TestLab();
    const { child, ended } = await startUp(lab);
    child.kill('SIGINT');
    expect(await ended).toEqual({ status: 1, stderr: expect.stringContaining('interrupted by SIGINT') });
    expectGone(lab);
  });
});

test('a namespace that is not ours is neither used nor deleted', async () => {
  const lab = new TestLab();
  execFileSync('ip', ['netns', 'add', lab.namespace('a')]);
  onTestFinished(() => void spawnSync('ip', ['netns', 'delete', lab.namespace('a')]));
  expect(await lab.command('up', lab.topologyFile(DEADLOCKED))).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('exists already'),
  });
  expect(await lab.attempt('a', 'true')).toMatchObject({ status: 0 });
});

test('missing privileges get one line', () => {
  const lab = new TestLab();
  const words = [
    '--bounding-set=-all',
    ...SR6,
    'lab',
    'up',
    '--name',
    lab.name,
    lab.topologyFile(DEADLOCKED),
  ];
  expect(spawnSync('setpriv', words, { encoding: 'utf8' })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^sr6: .* run as root\n$/),
  });
});
