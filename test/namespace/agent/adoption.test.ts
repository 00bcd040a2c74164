import { execFile, execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { builtFile } from '../../../src/base/installation.js';
import { Agent, SR6, temporaryDirectory } from '../../support/agent.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { kernelState } from './kernel-state.js';
import { cable, expectNextHops, ping, router, startAll } from './routers.js';

const LINKS = { links: [{ interface: 'eth1' }] };
const STEERED = '2001:db8:900::1';
const POLICY = { name: 'to-r2', steer: [`${STEERED}/128`], to: 'r2', paths: [{ segments: ['r2'] }] };

function sr6(namespace: Namespace, ...words: string[]) {
  return new Promise((resolve) => {
    execFile('ip', ['netns', 'exec', namespace.name, ...SR6, ...words], (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, output: stdout + stderr }),
    );
  });
}

async function pair() {
  const [a, b] = [router(1, { ...LINKS, policies: [POLICY] }), router(2, LINKS)];
  cable(a.namespace, b.namespace, 'eth1');
  b.namespace.ip(`address add ${STEERED}/128 dev lo`);
  const before = hostState(a.namespace);
  await startAll(a, b);
  await converged(a);
  await ping(a, '2001:db8:ff::1', STEERED);
  return { a, b, before };
}

function converged(agent: Agent) {
  return eventually(async () => {
    expect(await agent.view('policies')).toMatchObject([{ state: 'active' }]);
    expect((await agent.view('sids')).filter(({ state }) => state === 'installed')).toHaveLength(2);
  });
}

function hostState(namespace: Namespace) {
  return {
    ...kernelState(namespace),
    sysctls: namespace.run('sysctl', '-ar', '\\.(forwarding|accept_ra|accept_redirects|seg6_flowlabel)$'),
    tunnelSource: namespace.ip('sr tunsrc show'),
  };
}

/** The changes to our routes and next hops that `ip monitor` sees. A route of its own marks each end. */
async function watch(namespace: Namespace) {
  let text = '';
  namespace.spawn('ip', '-o', 'monitor', 'route', 'nexthop').stdout!.on('data', (data) => (text += data));
  const mark = (prefix: string) =>
    eventually(() => {
      namespace.batch([`route add blackhole ${prefix}`, `route del blackhole ${prefix}`]);
      expect(text).toContain(prefix);
    });
  await mark('198.51.100.0/25');
  return async () => {
    await mark('198.51.100.128/25');
    // The table in which a starting agent tries out the kernel's behaviours.
    return text.split('\n').filter((line) => line.includes('proto 80') && !line.includes('table 1342177281'));
  };
}

/** Pings until the returned function is called. That gives the number sent, and the numbers not answered. */
function traffic(namespace: Namespace) {
  const child = namespace.spawn('ping', '-i0.01', '-w100', '-I', '2001:db8:ff::1', STEERED);
  let text = '';
  child.stdout!.on('data', (data) => (text += data));
  return async () => {
    const seen = text.length;
    await eventually(() => expect(text.length).toBeGreaterThan(seen));
    child.kill('SIGINT');
    await once(child, 'close');
    const answered = new Set([...text.matchAll(/bytes from .* icmp_seq=(\d+)/g)].map(([, n]) => Number(n)));
    const all = Array.from({ length: Math.max(...answered) }, (_, index) => index + 1);
    return { sent: Number(/(\d+) packets trans/.exec(text)![1]), lost: all.filter((n) => !answered.has(n)) };
  };
}

/** A wrapper command that runs a copy of this build with another layout version. */
function laterBuild() {
  const root = temporaryDirectory();
  cpSync(builtFile(''), join(root, 'dist'), { recursive: true });
  for (const name of ['package.json', 'node_modules']) symlinkSync(builtFile(`../${name}`), join(root, name));
  for (const name of readdirSync(join(root, 'dist/bin'))) {
    const file = join(root, 'dist/bin', name);
    writeFileSync(file, readFileSync(file, 'utf8').replace(/\bLAYOUT_VERSION = \d+/, 'LAYOUT_VERSION = 999'));
  }
  return ['sh', '-c', `node=$1; shift 2; exec "$node" ${root}/dist/bin/sr6.js "$@"`, 'sh'];
}

const programOn = ({ namespace }: Agent) =>
  / id (\d+)/.exec(namespace.run('tc', 'filter', 'show', 'dev', 'eth1', 'ingress'))![1];
const steeredPackets = async (agent: Agent) => (await agent.view('policies'))[0].packets;

test('restarts replace the programs, write no route, lose no packet, and carry the counters', async () => {
  const { a, before } = await pair();
  const counted = await steeredPackets(a);
  const changes = await watch(a.namespace);
  const restart = async (...wrapper: string[]) => {
    const earlier = programOn(a);
    await a.start(...wrapper);
    await eventually(() => expect(programOn(a)).not.toBe(earlier));
    await converged(a);
  };

  let finish = traffic(a.namespace);
  await a.stop('SIGKILL');
  await restart();
  expect(await sr6(a.namespace, 'stop', '--keep-forwarding', '--socket', a.socket)).toMatchObject({
    code: 0,
  });
  await restart();
  const { sent, lost } = await finish();
  expect(lost).toEqual([]);
  await eventually(async () => expect(await steeredPackets(a)).toBe(counted + sent));

  finish = traffic(a.namespace);
  await a.stop('SIGKILL');
  await restart(...laterBuild());
  expect((await finish()).lost).toEqual([]);
  expect(a.output.match(/another map layout/g)).toHaveLength(1);
  expect(await changes()).toEqual([]);

  expect(await sr6(a.namespace, 'stop', '--socket', a.socket)).toEqual({ code: 0, output: 'stopped\n' });
  expect(hostState(a.namespace)).toEqual({ ...before, sysctls: expect.stringContaining('forwarding = 1') });
  await sr6(a.namespace, 'flush', '--state-dir', a.stateDir);
  expect(hostState(a.namespace)).toEqual(before);
});

test('a restart sweeps what is stale, and a flush removes only ours', async () => {
  const { a, before } = await pair();
  const flush = () => sr6(a.namespace, 'flush', '--state-dir', a.stateDir);
  expect(await flush()).toEqual({ code: 1, output: expect.stringContaining('an agent is running') });
  await a.stop('SIGKILL');
  a.namespace.ip('route add blackhole 10.9.0.0/16 proto 80 metric 2080');
  const changes = await watch(a.namespace);
  await a.start();
  await converged(a);
  await eventually(() => expect(a.namespace.ip('route show 10.9.0.0/16')).toBe(''));
  expect(await changes()).toEqual([expect.stringMatching(/^Deleted blackhole 10.9.0.0\/16/)]);

  await a.stop('SIGKILL');
  a.namespace.batch(['nexthop add id 7 blackhole', 'route add 10.8.0.0/16 nhid 7 metric 2080']);
  expect(await flush()).toEqual({ code: 0, output: 'flushed\n' });
  a.namespace.batch(['route del 10.8.0.0/16', 'nexthop del id 7']);
  expect(hostState(a.namespace)).toEqual(before);
});

test('a second agent on the state directory is refused, and a flush after a kill removes eBPF', async () => {
  const agent = router(1, { untrusted: ['eth1'], ebpf: { interfaces: { eth1: 'tc', eth2: 'xdp' } } });
  agent.namespace.ip('link add eth1 type veth peer name eth2');
  const before = hostState(agent.namespace);
  await agent.start();
  await eventually(() => expect(agent.namespace.ip('link show eth2')).toContain('prog/xdp'));
  const options = ['-c', agent.configFile, '--socket', `${agent.socket}2`, '--state-dir', agent.stateDir];
  expect(await sr6(new Namespace(), 'run', ...options)).toEqual({
    code: 1,
    output: expect.stringContaining(`another agent is using ${agent.stateDir}`),
  });
  await agent.stop('SIGKILL');
  expect(await sr6(agent.namespace, 'flush', '--state-dir', agent.stateDir)).toMatchObject({ code: 0 });
  expect(hostState(agent.namespace)).toEqual(before);
});

test('with its state and its log on a full disk, the agent says so and converges', async () => {
  const [a, b] = [router(1, LINKS), router(2, LINKS)];
  cable(a.namespace, b.namespace, 'eth1');
  mkdirSync(a.stateDir);
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=4k', 'tmpfs', a.stateDir]);
  onTestFinished(() => void execFileSync('umount', ['--lazy', a.stateDir]));
  writeFileSync(join(a.stateDir, 'filler'), Buffer.alloc(4096, 1));
  await startAll(a, b);
  await ping(a, '2001:db8:ff::1', '2001:db8:ff::2');
  expect(a.output).toMatch(/ENOSPC.*cannot write a state file/);
  expect(await a.stop()).toBe(0);
  await expectNextHops(b, 'fc00:0:1::/48');

  await a.start('sh', '-c', `exec "$@" >${a.stateDir}/log`, 'sh');
  await ping(a, '2001:db8:ff::1', '2001:db8:ff::2');
  expect(a.output).toContain('sr6: cannot write the output: ENOSPC');
});
