import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { STOP_URL } from '../../../src/management/api/protocol.js';
import { Agent } from '../../support/agent.js';
import { eventually } from '../../support/namespace.js';
import { kernelState } from './kernel-state.js';
import { cable, expectNextHops, ping, router, startAll } from './routers.js';

const LINKS = { links: [{ interface: 'eth1' }] };
const POLICY = { name: 'to-r2', steer: ['2001:db8:900::/64'], to: 'r2', paths: [{ segments: ['r2'] }] };

function pair() {
  const [a, b] = [router(1, { ...LINKS, policies: [POLICY] }), router(2, LINKS)];
  cable(a.namespace, b.namespace, 'eth1');
  return [a, b];
}

function ownSids(agent: Agent, count: number) {
  return eventually(async () => {
    const installed = (await agent.view('sids')).filter(({ state }) => state === 'installed');
    expect(installed).toHaveLength(count);
    return installed.map(({ sid, behavior, interface: name }) => `${sid} ${behavior} ${name}`).sort();
  });
}

test.each(['SIGTERM', 'SIGINT'] as const)('%s withdraws, and leaves nothing behind', async (signal) => {
  const [a, b] = pair();
  const before = kernelState(a.namespace);
  await startAll(a, b);
  await ping(a, '2001:db8:ff::1', '2001:db8:ff::2');
  await eventually(async () =>
    expect(await a.view('policies')).toMatchObject([{ state: 'active', packets: 0 }]),
  );

  expect(await a.stop(signal)).toBe(0);
  expect(kernelState(a.namespace)).toEqual(before);
  expect(existsSync(a.socket)).toBe(false);
  expect(a.output).not.toMatch(/"level":"error"/);
  await expectNextHops(b, 'fc00:0:1::/48');
  await eventually(() => expect(b.output).toContain('received cease: administrative shutdown'));
});

test('after a kill, sequence numbers go on rising, and SIDs keep their values though a link is added', async () => {
  const [a, b] = pair();
  await startAll(a, b);
  const sequences = async () =>
    (await b.view('lsdb'))
      .filter(({ originator }) => originator === '192.0.2.1')
      .map(({ sequence }) => BigInt(sequence));
  await ping(a, '2001:db8:ff::1', '2001:db8:ff::2');
  const sids = await ownSids(a, 2);
  const highest = (await sequences()).reduce((x, y) => (x > y ? x : y));

  await a.stop('SIGKILL');
  a.configure({
    router: { asn: 65001, id: '192.0.2.1' },
    locators: [{ prefix: 'fc00:0:1::/48' }],
    links: [{ interface: 'eth0' }, { interface: 'eth1' }],
  });
  await a.start();
  expect(await ownSids(a, 2)).toEqual(sids);
  await eventually(async () =>
    expect(new Set((await sequences()).map((n) => n > highest))).toEqual(new Set([true])),
  );
});

test('corrupt state files are logged, and the agent converges all the same', async () => {
  const [a, b] = pair();
  await startAll(a, b);
  await ping(b, '2001:db8:ff::2', '2001:db8:ff::1');
  await a.stop('SIGKILL');
  for (const file of readdirSync(a.stateDir)) writeFileSync(join(a.stateDir, file), '{"version":');
  await a.start();
  await eventually(async () => expect(await a.view('policies')).toMatchObject([{ state: 'active' }]));
  await ping(b, '2001:db8:ff::2', '2001:db8:ff::1');
  expect(a.output.match(/cannot read a state file/g)).toHaveLength(4);
});

test("a second agent on a host gets one line, and leaves the first one's routes alone", async () => {
  const [a, b] = await startAll(...pair());
  await ping(a, '2001:db8:ff::1', '2001:db8:ff::2');
  const second = new Agent({ router: { asn: 65009, id: '192.0.2.9' } }, b.namespace);
  expect(await second.launch()).toBe(1);
  expect(second.output).toMatch(/^sr6: TCP port 179 is in use[^\n]*\n$/);
  expect(existsSync(second.socket)).toBe(false);
  expect(b.kernelNextHops('fc00:0:1::/48')).toHaveLength(1);
});

test('missing privileges get one line, before anything is touched', async () => {
  const agent = router(1, { ...LINKS, dataplane: 'ebpf' });
  expect(await agent.launch('setpriv', '--bounding-set=-net_raw,-bpf,-sys_admin', '--inh-caps=-all')).toBe(1);
  expect(agent.output).toBe(
    'sr6: the agent lacks privileges: run it as root, or grant it CAP_NET_RAW, CAP_BPF\n',
  );
  expect(readdirSync(agent.directory)).toEqual(['sr6.yaml']);
});

test('auto without CAP_BPF goes on with seg6 routes, and says so if there are none either', async () => {
  const agent = router(1);
  const started = agent.start('setpriv', '--bounding-set=-bpf,-sys_admin', '--inh-caps=-all');
  agent.namespace.ip('link add probe up type veth');
  try {
    agent.namespace.ip('route add 2001:db8:5::/64 encap seg6local action End dev probe');
  } catch {
    await expect(started).rejects.toThrow('has ended with 1');
    await agent.stop();
    expect(agent.output).toMatch(/^sr6: this kernel has no usable SRv6 routes.*the agent lacks CAP_BPF\n$/);
    return;
  }
  await started;
  await eventually(async () =>
    expect(await agent.view('sids')).toContainEqual(expect.objectContaining({ state: 'installed' })),
  );
  expect(agent.output).toContain('the agent lacks CAP_BPF');
});

test('after a kill, an agent in kernel mode removes the programs and devices of eBPF', async () => {
  const agent = router(1, { dataplane: 'ebpf', ebpf: { interfaces: { eth1: 'tc', eth2: 'xdp' } } });
  agent.namespace.ip('link add eth1 type veth peer name eth2');
  const before = kernelState(agent.namespace);
  await agent.start();
  await eventually(() => expect(agent.namespace.ip('link show eth2')).toContain('prog/xdp'));
  await agent.stop('SIGKILL');
  agent.configure({ router: { asn: 65001, id: '192.0.2.1' }, dataplane: 'kernel' });
  await agent.start();
  expect(await agent.stop()).toBe(0);
  expect(kernelState(agent.namespace)).toEqual(before);
});

test('an agent in ebpf mode removes the device, rules and table of the kernel back end', async () => {
  const agent = router(1, { dataplane: 'ebpf' });
  const before = kernelState(agent.namespace);
  agent.namespace.ip('link add sr6-seg6 type veth peer name sr6-loop');
  for (const [family, prefix] of [
    ['-4', '10.9.0.0/16'],
    ['-6', '2001:db8:9::/48'],
  ]) {
    agent.namespace.ip(`${family} rule add priority 80 iif sr6-loop table 1342177280 proto 80`);
    agent.namespace.ip(`${family} route add throw ${prefix} table 1342177280 proto 80 metric 2080`);
  }
  await agent.start();
  expect(await agent.stop()).toBe(0);
  expect(kernelState(agent.namespace)).toEqual(before);
});

test('of two stops that disagree on forwarding, the later is refused', async () => {
  const agent = await router(1).start();
  const sockets = [connect(agent.socket), connect(agent.socket)];
  // Once this is answered, the agent has accepted both. It then reads the two in one turn.
  await agent.view('status');
  agent.signal('SIGSTOP');
  for (const [index, socket] of sockets.entries()) {
    const content = JSON.stringify({ keepForwarding: index === 0 });
    const request = `POST ${STOP_URL} HTTP/1.0\r\ncontent-length: ${content.length}\r\n\r\n${content}`;
    await new Promise((resolve) => socket.write(request, resolve));
  }
  agent.signal('SIGCONT');
  expect((await Promise.all(sockets.map(text))).sort()).toEqual([
    expect.stringContaining('{"clean":true}'),
    expect.stringContaining('the agent is already stopping'),
  ]);
});
