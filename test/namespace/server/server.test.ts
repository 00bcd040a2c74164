import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { Agent } from '../../support/agent.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { exchange, serveTcp } from '../../support/tcp.js';
import { kernelState } from '../agent/kernel-state.js';
import { cable, router, startAll } from '../agent/routers.js';
import { faultsOf, sr6 } from '../tools/doctor/patient.js';
import { hostsOf, subnetsOf } from './chain.js';
import { docker, ufw } from './rule-sets.js';

const OWN = ['2001:db8:ff::1', '192.0.2.1'];
const MANAGEMENT = ['2001:db8:99::1', '192.168.10.1'];
const GATEWAY = ['2001:db8:99::2', '192.168.10.2'];
/** Beyond the management network, so that only the default route leads there. */
const OFFICE = ['2001:db8:98::9', '192.168.99.9'];
const CONTAINER = ['fd00:17::2', '172.17.0.2'];
const UPLINKS = ['eth1', 'eth2'];

/** The server has an uplink to each of the switches r2 and r3. Behind both is r4, with a host. */
async function dataCentre() {
  const [server, office, container, far] = [
    new Namespace(),
    new Namespace(),
    new Namespace(),
    new Namespace(),
  ];
  const linksOn = (...names: string[]) => names.map((name) => ({ interface: name }));
  const switches = UPLINKS.map((name, index) => router(2 + index, { links: linksOn(name, `up${index}`) }));
  const steer = [`${OWN[0]}/128`, `${OWN[1]}/32`];
  const leaf = router(4, {
    links: linksOn('up0', 'up1'),
    prefixes: [...subnetsOf(4), '2001:db8:ff::4/128', '192.0.2.4/32'],
    policies: [{ name: 'back', steer, to: 'server' }],
  });
  for (const [index, { namespace }] of switches.entries()) {
    cable(server, namespace, UPLINKS[index]);
    cable(namespace, leaf.namespace, `up${index}`);
    for (const end of [server, namespace]) end.ip(`link set ${UPLINKS[index]} mtu 9000`);
    for (const end of [leaf.namespace, namespace]) end.ip(`link set up${index} mtu 9000`);
  }
  cable(leaf.namespace, far, 'lan', '2001:db8:4::@/64', '10.4.0.@/24');
  far.batch(['route add default via 10.4.0.1', 'route add default via 2001:db8:4::1']);

  cable(server, office, 'mgmt', '2001:db8:99::@/64', '192.168.10.@/24');
  server.connect('veth1a2b3c4', container, 'eth0');
  server.batch([
    ...['link add docker0 up type bridge', 'link set veth1a2b3c4 master docker0'],
    ...['address add fd00:17::1/64 dev docker0', 'address add 172.17.0.1/16 dev docker0'],
    ...OWN.map((address) => `address add ${address} dev lo`),
    ...GATEWAY.map((address) => `route add default via ${address}`),
    // As Calico writes them.
    'route add blackhole 10.244.1.0/26 proto 80',
    `route add 10.244.2.0/26 via ${GATEWAY[1]} proto 80`,
    `route add fd00:244::/122 via ${GATEWAY[0]} proto 80`,
  ]);
  office.batch(OFFICE.map((address) => `address add ${address} dev lo`));
  container.batch([
    ...[`address add ${CONTAINER[0]}/64 dev eth0`, `address add ${CONTAINER[1]}/16 dev eth0`],
    ...['route add default via fd00:17::1', 'route add default via 172.17.0.1'],
  ]);
  server.sysctl('net.ipv4.ip_forward=1', 'net.ipv6.conf.all.forwarding=1', 'net.ipv4.conf.all.rp_filter=0');
  ufw(server, { inside: 'docker0', links: [...UPLINKS, 'mgmt'] });
  docker(server, { inside: 'docker0', links: UPLINKS }, ['fd00:17::/64', '172.17.0.0/16'], CONTAINER);
  await Promise.all([startAll(...switches, leaf), ...[server, office, container, far].map(serveTcp)]);
  await eventually(() => expect(server.ip('-o link')).not.toMatch(/state (DOWN|LOWERLAYERDOWN)/));
  return { server, container, far, leaf };
}

test('a dual-homed server goes through init, doctor, run, a restart and stop, and ends as it began', async () => {
  const { server, container, far, leaf } = await dataCentre();
  const agent = new Agent({}, server);
  const state = () => ({
    ...kernelState(server),
    sysctls: server.run('sysctl', '-ar', String.raw`^net.ipv[46].(conf|fib_multipath_hash_[pf])`),
    rules: ['nft', 'legacy'].flatMap((flavour) =>
      ['iptables', 'ip6tables'].map((tool) => server.run(`${tool}-${flavour}`, '-S')),
    ),
  });
  const doctor = () => {
    const words = [
      'doctor',
      '--json',
      '-c',
      agent.configFile,
      '--socket',
      agent.socket,
      '--state-dir',
      agent.stateDir,
    ];
    const report = JSON.parse(sr6(server, words).stdout);
    expect(faultsOf(report)).toEqual([]);
    return report.findings.map(({ message }) => message).join('\n');
  };
  const managementWorks = async () => {
    for (const family of [0, 1]) {
      expect(await exchange(server, OFFICE[family])).toBe(MANAGEMENT[family]);
      expect(await exchange(container, OFFICE[family])).toBe(MANAGEMENT[family]);
    }
    expect(server.ip('-4 route show proto 80').match(/10\.244/g)).toHaveLength(2);
    expect(server.ip('-6 route show proto 80')).toContain('fd00:244::/122');
  };
  const fabricWorks = async () => {
    for (const family of [0, 1]) {
      expect(await exchange(server, hostsOf(4)[family])).toBe(OWN[family]);
      expect(await exchange(container, hostsOf(4)[family])).toBe(OWN[family]);
      expect(await exchange(far, OWN[family])).toBe(hostsOf(4)[family]);
      // The container's published port.
      expect(await exchange(far, OWN[family], { port: 80 })).toBe(hostsOf(4)[family]);
    }
    await managementWorks();
  };
  await managementWorks();
  const before = state();

  const choices = ['--name', 'server', '--locator', 'fc00:0:1::/48'];
  expect(sr6(server, ['init', '--force', '-o', agent.configFile, ...choices]).status).toBe(0);
  const drafted = readFileSync(agent.configFile, 'utf8');
  expect(parse(drafted)).toMatchObject({
    links: UPLINKS.map((name) => ({ interface: name })),
    kernel: { protocol: 81 },
  });
  expect(doctor()).toContain('netfilter has IPv6 and IPv4 hooks, and SRv6 traffic gets their verdict');
  expect(state()).toEqual(before);

  await agent.start();
  const plain = () => server.ipJson('route show 10.4.0.0/24 proto 81');
  await eventually(() => expect(plain()[0].nexthops).toHaveLength(2));
  await eventually(async () => expect(await leaf.view('policies')).toMatchObject([{ state: 'active' }]));
  await fabricWorks();

  const policy = { name: 'out', steer: subnetsOf(4), to: 'r4', fallback: 'drop' };
  writeFileSync(agent.configFile, `${drafted}policies: ${JSON.stringify([policy])}\n`);
  await agent.reload();
  const steered = async () => (await agent.view('policies'))[0].packets ?? 0;
  await eventually(() => {
    for (const address of hostsOf(4)) expect(server.ip(`route get ${address}`)).toContain('encap bpf');
  });
  await fabricWorks();
  expect(await steered()).toBeGreaterThan(100);
  doctor();
  expect(await agent.view('dataplane')).toMatchObject({ failures: [], backend: { warnings: [] } });

  await agent.stop('SIGUSR2');
  await Promise.all([fabricWorks(), agent.start()]);
  await agent.established(2);
  await eventually(async () =>
    expect(await agent.view('dataplane')).toMatchObject({
      groups: expect.toSatisfy((count) => count > 0),
      failures: [],
    }),
  );
  await fabricWorks();

  expect(sr6(server, ['stop', '--socket', agent.socket]).status).toBe(0);
  await managementWorks();
  expect(state()).toEqual(before);
  doctor();
});
