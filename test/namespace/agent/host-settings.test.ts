import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { DiscoverySocket } from '../../../src/linux/discovery-socket.js';
import { bootId } from '../../../src/linux/sysctl.js';
import { SR6, type Agent } from '../../support/agent.js';
import { eventually, Namespace, openIn } from '../../support/namespace.js';
import { cable, linkLocal, router, startAll } from './routers.js';

/** From a router with a lifetime of 1800 s (RFC 4861 §4.2). */
const ADVERTISEMENT = Buffer.from('86000000400007080000000000000000', 'hex');
const FORWARDING = ['net.ipv4.ip_forward', 'net.ipv6.conf.all.forwarding'];

const read = (host: Namespace, ...names: string[]) =>
  host
    .run('sysctl', '-n', ...names)
    .trim()
    .split('\n');
const settingsOf = (host: Namespace) =>
  host.run(
    'sysctl',
    '-ar',
    '^net.ipv[46].*(forwarding|accept_ra|accept_ra_defrtr|redirects|multipath_hash_.*)$',
  );
const defaultsOf = (host: Namespace) =>
  host
    .ipJson('-6 route show default proto ra')
    .map(({ dev }) => dev)
    .sort();
const flush = ({ namespace, stateDir }: Agent) =>
  namespace.run('sh', '-c', '"$@" 2>&1', 'sh', ...SR6, 'flush', '--state-dir', stateDir);

function change(agent: Agent, keys: object) {
  agent.configure({ ...JSON.parse(readFileSync(agent.configFile, 'utf8')), ...keys });
}

/** Sends advertisements from the far end of each cable, until the host's interface has counted one. */
async function advertise(far: Namespace, host: Namespace, ...names: string[]) {
  for (const name of names) {
    const count = () =>
      /Icmp6InRouterAdvertisements\s+(\d+)/.exec(host.run('cat', `/proc/net/dev_snmp6/${name}`))![1];
    await linkLocal(far, name);
    const before = count();
    const index = far.ipJson(`link show ${name}`)[0].ifindex;
    const socket = openIn(far.name, () => new DiscoverySocket(index, () => undefined));
    await eventually(() => {
      socket.send('ff02::1', ADVERTISEMENT);
      expect(count()).not.toBe(before);
    }).finally(() => socket.close());
  }
}

function server(config: object, ...names: string[]) {
  const [agent, far] = [router(1, config), new Namespace()];
  agent.namespace.sysctl('net.ipv4.ip_forward=0');
  // The kernel drops a default router whose neighbour advertisements say that it is a host.
  far.sysctl('net.ipv6.conf.all.forwarding=1');
  for (const name of names) cable(agent.namespace, far, name);
  return { agent, host: agent.namespace, far };
}

describe('forwarding', () => {
  test('outlasts a stop with the management default, and a flush restores every setting', async () => {
    const { agent, host, far } = server({ links: [{ interface: 'eth1' }] }, 'mgmt', 'eth1', 'eth2');
    host.sysctl('net.ipv4.conf.eth2.forwarding=1', 'net.ipv4.conf.all.accept_redirects=0');
    host.sysctl('net.ipv6.conf.eth2.accept_ra=0');
    const before = settingsOf(host);
    await advertise(far, host, 'mgmt');
    await agent.start();
    cable(host, far, 'later');
    expect(await agent.stop()).toBe(0);
    expect(read(host, ...FORWARDING, 'net.ipv6.conf.eth2.accept_ra')).toEqual(['1', '1', '0']);
    expect(defaultsOf(host)).toEqual(['mgmt']);
    host.ip('-6 route flush default');
    await advertise(far, host, 'mgmt');

    expect(flush(agent)).toBe('flushed\n');
    expect(read(host, 'net.ipv6.conf.later.accept_ra')).toEqual(['1']);
    host.ip('link del later');
    expect(settingsOf(host)).toBe(before);
    expect(defaultsOf(host)).toEqual(['mgmt']);
  });

  test('outlasts a flush while containers may rely on it', async () => {
    const { agent, host } = server({});
    await agent.start();
    await agent.stop();
    for (const bridge of ['docker0', 'guests']) {
      host.ip(`link add ${bridge} type bridge`);
      expect(flush(agent)).toContain(
        `forwarding stays on, since the containers or virtual machines behind ${bridge}`,
      );
      expect(read(host, ...FORWARDING)).toEqual(['1', '1']);
      host.ip(`link del ${bridge}`);
    }
    flush(agent);
    expect(read(host, ...FORWARDING)).toEqual(['0', '0']);
  });

  test('that was already on is left as it is', async () => {
    const { agent, host } = server({ links: [{ interface: 'eth1' }] }, 'eth1');
    host.sysctl(...FORWARDING.map((name) => `${name}=1`));
    const before = settingsOf(host);
    await agent.start();
    await agent.stop();
    flush(agent);
    expect(settingsOf(host)).toBe(before);
  });
});

describe('router advertisements', () => {
  const peer = { name: 'isp', interface: 'isp', neighbor: '2001:db8:f::2', asn: 64500 };
  const config = { links: [{ interface: 'eth1' }], 'external-peers': [peer], untrusted: ['pod*'] };

  test.each(['off', 'on'])('give only the management default, with forwarding found %s', async (found) => {
    const names = ['eth1', 'isp', 'mgmt', 'pod1'];
    const { agent, host, far } = server(config, ...names);
    if (found === 'on')
      host.sysctl(
        ...['default', ...names].map((name) => `net.ipv6.conf.${name}.accept_ra=2`),
        `${FORWARDING[1]}=1`,
      );
    await advertise(far, host, ...names);
    expect(defaultsOf(host)).toEqual(names);
    await agent.start();
    await eventually(() => expect(defaultsOf(host)).toEqual(['mgmt']));

    cable(host, far, 'pod2');
    await advertise(far, host, ...names, 'pod2');
    await eventually(() => expect(defaultsOf(host)).toEqual(['mgmt']));
    await agent.stop('SIGKILL');
    await advertise(far, host, ...names, 'pod2');
    expect(defaultsOf(host)).toEqual(['mgmt']);

    // The next agent finds the old values, also of an interface that has a new name.
    host.batch(['link set pod2 down', 'link set pod2 name other']);
    await agent.start();
    const takesRouter = (...devices: string[]) =>
      read(host, ...devices.map((name) => `net.ipv6.conf.${name}.accept_ra_defrtr`));
    expect(takesRouter('other', 'pod1', 'eth1')).toEqual(['1', '0', '0']);
    change(agent, { untrusted: [] });
    await agent.reload();
    await advertise(far, host, ...names);
    expect(defaultsOf(host)).toEqual(['mgmt', 'pod1']);
    await agent.stop();
    expect(takesRouter(...names)).toEqual(['1', '1', '1', '1']);
  });

  test('give none through a network manager, and an untrusted interface that loses one is named', async () => {
    const { agent, host } = server(config, 'eth1', 'mgmt', 'pod1');
    await agent.start();
    const add = (name: string, metric: number) =>
      host.ip(`route add ::/0 via fe80::1 dev ${name} proto ra metric ${metric}`);
    add('mgmt', 100);
    for (const name of ['eth1', 'eth1', 'pod1']) {
      add(name, 50);
      await eventually(() => expect(defaultsOf(host)).toEqual(['mgmt']));
    }
    await eventually(async () => {
      const { warnings } = (await agent.view('dataplane')).backend;
      expect(warnings.filter((line) => line.includes('default route'))).toEqual([
        expect.stringContaining('pod1 is untrusted'),
      ]);
    });
  });

  test('from an untrusted port give no default route through its bridge, and discovery goes on', async () => {
    const { agent, host, far } = server({ links: [{ interface: 'eth1' }], untrusted: ['pod*'] });
    const neighbor = router(2, { links: [{ interface: 'eth1' }] });
    cable(host, neighbor.namespace, 'eth1');
    await startAll(agent, neighbor);
    await agent.established(1);
    host.connect('pod1', far, 'br0');
    host.batch(['link add br0 up type bridge', 'link set pod1 master br0']);
    await advertise(far, host, 'br0');
    await eventually(() => expect(read(host, 'net.ipv6.conf.br0.accept_ra_defrtr')).toEqual(['0']));
    await eventually(() => expect(defaultsOf(host)).toEqual([]));
  });

  test('are refused after an upgrade from an agent that only raised accept_ra', async () => {
    const { agent, host, far } = server({ links: [{ interface: 'eth1' }] }, 'eth1', 'mgmt');
    const before = settingsOf(host);
    const names = ['default', 'eth1', 'lo', 'mgmt'];
    const groups = {
      'accept-ra': names.map((name) => [`net/ipv6/conf/${name}/accept_ra`, '1']),
      'older-interfaces': names.map((name) => [name, '']),
      forwarding: ['all', ...names].map((name) => [`net/ipv6/conf/${name}/forwarding`, '0']),
    };
    const value = { host: `${bootId()} ${host.run('readlink', '/proc/self/ns/net').trim()}`, groups };
    mkdirSync(agent.stateDir);
    writeFileSync(join(agent.stateDir, 'settings.json'), JSON.stringify({ version: 1, value }));
    host.sysctl(...names.map((name) => `net.ipv6.conf.${name}.accept_ra=2`), `${FORWARDING[1]}=1`);
    await advertise(far, host, 'eth1', 'mgmt');

    await agent.start();
    await eventually(() => expect(defaultsOf(host)).toEqual(['mgmt']));
    await agent.stop('SIGKILL');
    flush(agent);
    expect(settingsOf(host)).toBe(before);
  });
});

test('the multipath hash is named if it does not spread, set on request, and restored', async () => {
  const { agent, host } = server({ links: [{ interface: 'eth1' }, { interface: 'eth2' }] }, 'eth1', 'eth2');
  host.sysctl('net.ipv6.fib_multipath_hash_policy=1');
  host.batch([
    'route add 10.9.0.0/16 nexthop via inet6 fe80::1 dev eth1 nexthop via inet6 fe80::1 dev eth2',
    'route add 2001:db8:9::/48 nexthop via fe80::1 dev eth1 nexthop via fe80::1 dev eth2',
  ]);
  const hash = () => host.run('sysctl', '-ar', 'multipath_hash');
  const warnings = async () =>
    (await agent.view('dataplane')).backend.warnings.filter((text) => text.includes('hash'));
  /** How many links carry 64 flows, which `send` tells apart by `flow`. */
  const linksUsed = (send: string) => {
    const sent = () =>
      ['eth1', 'eth2'].map((name) => host.ipJson(`-s link show ${name}`)[0].stats64.tx.bytes);
    const before = sent();
    host.run('bash', '-c', `for flow in {1..64}; do ${send} >/dev/null 2>&1; done; true`);
    return sent().filter((bytes, index) => bytes - before[index] > 5000).length;
  };
  const byPort = (address: string) => linksUsed(`{ printf %1000s >/dev/udp/${address}/$((2000 + flow)); }`);
  // The kernel keeps a label leased for some seconds, so each call needs new ones.
  const byLabel = (series: number) => linksUsed(`ping -c1 -W0.001 -s1000 -F ${series}0$flow 2001:db8:9::1`);
  host.batch(['eth1', 'eth2'].map((name) => `neighbor add fe80::1 lladdr 02:00:00:00:00:01 dev ${name}`));
  const before = hash();
  await agent.start();
  expect(hash()).toBe(before);
  expect([byPort('10.9.0.1'), byLabel(1)]).toEqual([1, 1]);
  expect(await warnings()).toEqual([
    expect.stringContaining('net.ipv4.fib_multipath_hash_policy is 0'),
    expect.stringContaining('net.ipv6.fib_multipath_hash_policy is 1'),
  ]);

  const kernel = { 'multipath-hash': 'ports' };
  change(agent, { kernel });
  await agent.reload();
  host.sysctl('net.ipv6.auto_flowlabels=0');
  expect([byPort('10.9.0.1'), byPort('2001:db8:9::1'), byLabel(2)]).toEqual([2, 2, 2]);
  expect(await warnings()).toEqual([]);

  await agent.stop('SIGKILL');
  change(agent, { kernel: {} });
  await agent.start();
  expect(hash()).toBe(before);
  change(agent, { kernel });
  await agent.reload();
  await agent.stop();
  expect(hash()).toBe(before);
});
