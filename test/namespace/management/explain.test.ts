import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { addressToBytes } from '../../../src/base/ip.js';
import { renderExplanation } from '../../../src/cli/show/explanation.js';
import { queryExplanation } from '../../../src/management/api/client.js';
import { SR6 } from '../../support/agent.js';
import { eventually } from '../../support/namespace.js';
import { cable, router, startAll } from '../agent/routers.js';

const links = [{ interface: 'eth1' }, { interface: 'eth2' }];
const policies = [
  { name: 'to-r2', steer: ['198.51.100.0/24'], paths: [{ segments: ['r2'] }] },
  { name: 'closed', steer: ['2001:db8:901::/64'], fallback: 'drop', paths: [{ segments: ['r9'] }] },
];

test('explain tells what "ip route get" tells, whoever has the route', async () => {
  const [a, b] = [router(1, { links, policies, dataplane: 'ebpf' }), router(2, { links })];
  const { namespace } = a;
  for (const link of links) cable(namespace, b.namespace, link.interface);
  await startAll(a, b);
  const explain = (address: string) => queryExplanation(a.socket, address);

  async function expectRoute(address: string, outcome: string, agreement: string) {
    const explanation = await explain(address);
    expect(explanation, address).toMatchObject({ outcome, kernel: { agreement } });
    const [witness] = namespace.ipJson(`-d route get fibmatch ${address}`);
    const { route } = explanation.kernel;
    expect({ ...route, prefix: route.prefix.replace(/\/(32|128)$/, '') }).toMatchObject({
      type: witness.type,
      prefix: witness.dst,
      protocol: witness.protocol === '80' ? 'sr6' : witness.protocol,
      table: witness.table,
      metric: witness.metric ?? 0,
    });
    const hops = (witness.nexthops ?? [witness]).map((hop) => ({
      interface: hop.dev,
      gateway: hop.gateway ?? hop.via?.host,
    }));
    expect(route.nextHops).toEqual(hops);
    return explanation;
  }

  async function expectNoRoute(
    address: string,
    outcome: string,
    agreement: string,
    type: string,
    error: string,
  ) {
    expect(await explain(address), address).toMatchObject({
      outcome,
      kernel: { agreement, route: { type } },
    });
    expect(() => namespace.ip(`route get ${address}`)).toThrow(error);
  }

  await eventually(async () => {
    for (const address of ['fc00:0:2:1::', '192.0.2.2'])
      expect((await expectRoute(address, 'forwarded', 'agrees')).match.nextHops).toHaveLength(2);
    await expectRoute('198.51.100.1', 'encapsulated', 'agrees');
  });
  const own = (await a.view('sids')).find(({ state }) => state === 'installed')!.sid;
  expect((await expectRoute(own, 'processed', 'agrees')).kernel.inEbpfMaps).toBe(true);
  expect((await expectRoute('2001:db8:901::1', 'dropped', 'agrees')).kernel.inEbpfMaps).toBe(true);
  await expectRoute('192.0.2.1', 'delivered', 'host');
  await expectRoute('2001:db8:ff::1', 'delivered', 'host');
  await expectNoRoute('fc00:0:1::99', 'dropped', 'agrees', 'blackhole', 'Invalid argument');
  await expectNoRoute('203.0.113.1', 'unrouted', 'agrees', 'none', 'Network is unreachable');
  await expectNoRoute('2001:db8:7::1', 'unrouted', 'agrees', 'none', 'Network is unreachable');

  namespace.batch([
    'route add fc00:0:2::/48 via fe80::9 dev eth1 proto bgp metric 20',
    'route add 203.0.113.0/24 dev eth2',
    'route add blackhole 198.51.100.128/25',
    'route add unreachable 2001:db8:ff::2/128',
    'route add 192.0.2.2/32 dev eth1 table 100',
    'rule add to 192.0.2.2 lookup 100',
  ]);
  expect(renderExplanation(await expectRoute('fc00:0:2:1::', 'forwarded', 'overridden'))).toContain(
    'DISAGREES: the bgp route fc00:0:2::/48, metric 20, via fe80::9 on eth1 wins',
  );
  expect((await explain('198.51.100.1')).next).toMatchObject({ kernel: { route: { protocol: 'bgp' } } });
  await expectRoute('203.0.113.1', 'forwarded', 'host');
  await expectRoute('192.0.2.2', 'forwarded', 'overridden');
  await expectNoRoute('198.51.100.129', 'dropped', 'overridden', 'blackhole', 'Invalid argument');
  await expectNoRoute('2001:db8:ff::2', 'dropped', 'overridden', 'unreachable', 'No route to host');

  namespace.ip('route del fc00:0:2::/48 proto bgp');
  namespace.sysctl('net.ipv4.nexthop_compat_mode=0');
  expect((await explain('r2')).kernel).toMatchObject({ agreement: 'agrees', route: { nextHops: [{}, {}] } });

  const json = (...command: string[]) => JSON.parse(namespace.run(...command));
  const filters = json('tc', '-j', 'filter', 'show', 'dev', 'sr6-entry', 'egress');
  const program = filters.find(({ options }) => options).options.prog.id;
  const ours = json('bpftool', '-j', 'prog', 'show', 'id', String(program)).map_ids;
  const { id: map } = json('bpftool', '-j', 'map', 'show').find(
    ({ id, name }) => name === 'sids' && ours.includes(id),
  );
  namespace.run(
    'bpftool',
    'map',
    'delete',
    'id',
    String(map),
    'key',
    ...[...addressToBytes(own)].map(String),
  );
  expect((await expectRoute(own, 'dropped', 'missing')).kernel.inEbpfMaps).toBe(false);

  const cli = (...words: string[]) =>
    spawnSync(SR6[0], [SR6[1], 'explain', ...words, '--socket', a.socket], { encoding: 'utf8' });
  expect(cli('FC00:0:1:0:0:0:0:99')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^r1 drops fc00:0:1::99 because/),
  });
  expect(JSON.parse(cli('198.51.100.1', '--json').stdout)).toMatchObject({ match: { policy: 'to-r2' } });
  await expect(explain('r7')).rejects.toThrow('the nodes are r1, r2');
});
