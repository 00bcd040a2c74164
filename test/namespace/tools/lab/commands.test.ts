import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { setCables } from '../../../../src/tools/lab/cables.js';
import { runningCaptures } from '../../../../src/tools/lab/capture.js';
import { isRunning } from '../../../../src/tools/lab/process.js';
import { SR6 } from '../../../support/agent.js';
import { TestLab } from '../../../support/lab.js';
import { eventually } from '../../../support/namespace.js';

/** Neither end connects, so this never converges. */
const DEADLOCKED = { nodes: { a: null, b: null }, links: [{ between: ['a', 'b'], passive: true }] };

/** What tshark finds in a pcap file: a line for each packet. It fails on a file that is cut short. */
function dissect(file: string, ...fields: string[]): string[] {
  const words = ['-r', file, '-n', '-Tfields', '-Eseparator=/s', ...fields.map((field) => `-e${field}`)];
  return execFileSync('tshark', words, { stdio: 'pipe' }).toString().trimEnd().split('\n');
}

function expectGone(lab: TestLab) {
  expect(execFileSync('ip', ['netns', 'list'], { encoding: 'utf8' })).not.toContain(`sr6.${lab.name}.`);
  expect(existsSync(lab.directory)).toBe(false);
  expect(execFileSync('ps', ['-eww', '-o', 'args'], { encoding: 'utf8' })).not.toContain(`${lab.directory}/`);
}

test('a lab of parallel and numbered links carries traffic on each, and leaves only its capture after down', async () => {
  const lab = new TestLab();
  const pcap = lab.scratchFile('first.pcap');
  const links = [
    ['a', 'b'],
    { between: ['a', 'b'], numbered: 'ipv6' },
    { between: ['b', 'a'], numbered: 'ipv4' },
  ];
  await lab.up({ nodes: { a: null, b: null }, links }, `--capture=a,b,3=${pcap}`, '--capture-filter=tcp');
  const [tcpdump] = runningCaptures(lab);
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

  const down = await lab.command('down', '--json');
  expect(down).toMatchObject({ status: 0, stderr: '' });
  expect(JSON.parse(down.stdout)).toMatchObject({ wasUp: true, notices: [expect.stringContaining(pcap)] });
  expectGone(lab);
  expect(isRunning(tcpdump)).toBe(false);

  // The stream begins with its SYN, and so the OPENs are those of the first session.
  const packets = dissect(pcap, 'tcp.flags.syn', 'ip.src', 'bgp.open.myas');
  expect(packets[0]).toMatch(/^(1|True) 10\.190\.3\./);
  expect(packets.filter((packet) => /^(0|False|1|True) 10\.190\.3\./.test(packet))).toEqual(packets);
  expect(packets.join()).toMatch(/10\.190\.3\.1 65002/);
  expect(packets.join()).toMatch(/10\.190\.3\.2 65001/);
});

describe('in a lab that is up', () => {
  const topology = {
    nodes: { a: null, b: null },
    links: [{ between: ['a', 'b'], members: 2 }],
    hosts: { h: { behind: 'a' } },
  };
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
    [['link', 'a', 'h', 'down', '--member', '1'], 'is not a bundle'],
    [['exec', '--name', '../x', 'a', 'true'], "a lab's name is"],
  ])('%j is refused', async (words, reason) => {
    expect(await lab.command(...words)).toMatchObject({ status: 1, stderr: expect.stringContaining(reason) });
  });

  async function status(...flags: string[]) {
    const { status: code, stdout } = await lab.command('status', '--json', ...flags);
    return { code, ...JSON.parse(stdout) };
  }

  /** Returns once `sr6 lab capture` is listening. */
  async function capture(...words: string[]) {
    const child = spawn(SR6[0], [SR6[1], 'lab', 'capture', '--name', lab.name, ...words]);
    onTestFinished(() => void child.kill());
    let stderr = '';
    child.stderr.on('data', (text) => (stderr += text));
    const ended = Promise.all([buffer(child.stdout), once(child, 'close')]);
    await eventually(() => expect(stderr).toContain('Capturing on'));
    return { child, ended: ended.then(([stdout, [code]]) => ({ code, stdout, stderr })) };
  }

  test('status expects no session or route across a cut, and tells a cut member from a cut link', async () => {
    await lab.link('a', 'b', 'down');
    expect(await status('--wait', '60')).toMatchObject({
      code: 0,
      nodes: [{ sessions: { up: 0, wanted: 0 }, routes: { up: 0, wanted: 0 } }, {}, { kind: 'host' }],
      links: [{ state: 'cut', members: ['cut', 'cut'] }, { state: 'up' }],
    });
    expect(await lab.routeInterfaces('a', '10.0.0.2/32')).toEqual([]);

    const link = await lab.command('link', 'a', 'b', 'up', '--member', '2', '--json');
    expect(JSON.parse(link.stdout)).toMatchObject({ state: 'up', links: 1, member: 2 });
    const { stdout } = await lab.command('status', '--wait', '60');
    expect(stdout).toMatch(/^a +router +running +1\/1 +1\/1$/m);
    expect(stdout).toMatch(/^a - b .* up +1 cut, 2 up$/m);
    expect(stdout).toContain('has converged, with 1 member cut.');
  });

  test('a capture on a member prints what passes its filter, and ends at its count', async () => {
    setCables(lab, lab.read().cables.slice(0, 1), 'down', 1);
    onTestFinished(() => setCables(lab, lab.read().cables, 'up'));
    const { ended } = await capture('a', 'b', '--member', '2', '-c', '2', '-f', 'icmp');
    await eventually(() => lab.ping('a', '10.0.0.2'));
    const { code, stdout, stderr } = await ended;
    expect(stdout.toString()).toMatch(/^.*10.0.0.2: ICMP echo request.*\n.*ICMP echo reply.*\n$/);
    expect([code, stderr]).toEqual([0, expect.stringMatching(/to-b\.m2 of a.*\nCaptured 2 packets\.\n$/)]);
  });

  test('a capture of a node pipes whole pcap from all its interfaces, and Ctrl-C ends it', async () => {
    const { child, ended } = await capture('a', '-w', '-', '-f', 'icmp[icmptype] == icmp-echo');
    let piped = 0;
    child.stdout.on('data', (bytes) => (piped += bytes.length));
    await lab.ping('h', '10.0.0.2 -s 1000', 1);
    await eventually(() => expect(piped).toBeGreaterThan(2000));
    child.kill('SIGINT');
    const { code, stdout } = await ended;
    const file = lab.scratchFile('piped.pcap');
    writeFileSync(file, stdout);
    // On its way out, the packet passes the bundle and a member.
    expect([code, ...new Set(dissect(file, 'ip.dst', 'ip.ttl'))]).toEqual([0, '10.0.0.2 64', '10.0.0.2 63']);
    expect(runningCaptures(lab)).toEqual([]);
  });

  test('a capture ends at its duration, and a bad filter leaves its file alone', async () => {
    const file = lab.scratchFile('quiet.pcap');
    const words = ['capture', 'h', 'a', '-w', file, '-d', '0.1', '--json', '-f'];
    const { stdout } = await lab.command(...words, 'udp port 9');
    expect(JSON.parse(stdout)).toMatchObject({ interface: 'to-a', file, packets: 0, dropped: 0 });
    writeFileSync(file, 'earlier');
    expect(await lab.command(...words, 'prot 9')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('filter expression'),
    });
    expect(readFileSync(file, 'utf8')).toBe('earlier');
  });

  test('a capture without tcpdump says what to install', () => {
    const words = [SR6[1], 'lab', 'capture', '--name', lab.name, 'a'];
    expect(spawnSync(SR6[0], words, { env: { PATH: lab.scratchFile('') }, encoding: 'utf8' })).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('apt-get install tcpdump'),
    });
  });

  test('status of a lab that is not up names those that are', async () => {
    const absent = await status('--name', `${lab.name}-not`);
    expect(absent).toMatchObject({ code: 1, up: false, labs: expect.arrayContaining([lab.name]) });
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
      stderr: expect.stringMatching(/did not converge in 1s.*\nsr6: +a: /s),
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
