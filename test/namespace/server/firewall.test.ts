import { describe, expect, test } from 'vitest';
import { SR6, type Agent } from '../../support/agent.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { exchange, serveTcp, TCP_PORT } from '../../support/tcp.js';
import { kernelState } from '../agent/kernel-state.js';
import { cable } from '../agent/routers.js';
import {
  chain,
  configOf,
  hostsOf,
  loopbacksOf,
  reloadWith,
  sendUdp,
  steersOverLinks,
  subnetsOf,
} from './chain.js';
import { docker, firewalld, ufw, watch } from './rule-sets.js';

const LEFT = { inside: 'lan', links: ['west'] };
const RIGHT = { inside: 'lan', links: ['east'] };
const [DX6, DX4] = ['fc00:0:3:d6::', 'fc00:0:3:d4::'];
const CROSS_CONNECTS = [
  { sid: DX6, behavior: 'End.DX6', interface: 'lan', 'next-hop': hostsOf(3)[0] },
  { sid: DX4, behavior: 'End.DX4', interface: 'lan', 'next-hop': hostsOf(3)[1] },
];

const firewallOf = async (agent: Agent) => (await agent.view('dataplane')).backend.firewall;
const hasMarks = ({ namespace }: Agent) =>
  eventually(() => {
    for (const family of ['-6', '-4']) expect(namespace.ip(`${family} rule`)).toMatch(/fwmark 0x53.* lookup/);
  });

/** Has r1 steer each family's prefixes along its own segments. */
async function steerAlong(
  r1: Agent,
  segments: unknown[][],
  prefixes = subnetsOf(3).map((subnet) => [subnet]),
) {
  const policies = segments.map((list, index) => ({
    name: `along${index}`,
    steer: prefixes[index],
    fallback: 'drop',
    paths: [{ segments: list }],
  }));
  await reloadWith(r1, { policies });
  await eventually(async () =>
    expect(await r1.view('policies')).toMatchObject(policies.map(({ name }) => ({ name, state: 'active' }))),
  );
}

describe.each(['tc', 'xdp-generic'])('on %s', (hook) => {
  const ebpf = (...names: string[]) => ({
    ebpf: { hook, interfaces: Object.fromEntries(names.map((name) => [name, hook])) },
  });
  const hooked = async (keys = {}) => {
    const nodes = await chain({ ...ebpf(), r1: ebpf('lan'), r3: { sids: CROSS_CONNECTS }, ...keys });
    // Generic XDP cannot carry a veth's aggregates and unfinished checksums.
    if (hook !== 'tc') for (const host of [nodes.h1, nodes.h3]) host.run('ethtool', '-K', 'lan', 'tx', 'off');
    return nodes;
  };

  test.each([
    ['ufw', ufw],
    ['firewalld', firewalld],
  ])('steered TCP crosses rules like %s’s, which come after the start', async (_, load) => {
    const { h1, r1, r3, h3 } = await hooked();
    expect(await firewallOf(r1)).toEqual({ mode: 'obey', shortCut: ['ipv6', 'ipv4'], reasons: [] });
    load(r1.namespace, LEFT);
    load(r3.namespace, RIGHT);
    await Promise.all([steersOverLinks(r1, 3), steersOverLinks(r3, 1), serveTcp(r3.namespace)]);
    expect(await firewallOf(r1)).toMatchObject({ shortCut: [] });
    for (const family of [0, 1]) {
      expect(await exchange(h1, hostsOf(3)[family])).toBe(hostsOf(1)[family]);
      expect(await exchange(h3, hostsOf(1)[family])).toBe(hostsOf(3)[family]);
      expect(await exchange(r1.namespace, loopbacksOf(3)[family])).toBe(loopbacksOf(1)[family]);
    }

    await hasMarks(r3);
    await steerAlong(r1, [
      ['r2', DX6],
      ['r2', DX4],
    ]);
    for (const family of [0, 1]) expect(await exchange(h1, hostsOf(3)[family])).toBe(hostsOf(1)[family]);
    const sids = await r3.view('sids');
    for (const sid of [DX6, DX4]) expect(sids.find((row) => row.sid === sid)!.packets).toBeGreaterThan(100);
  });

  test('NAT like Docker’s applies to steered connections, and to the errors about them', async () => {
    const { h1, r1, r2, r3, h3 } = await hooked();
    docker(r1.namespace, LEFT, subnetsOf(1), hostsOf(1));
    await steersOverLinks(r1, 3);
    // Packet Too Big comes from the middle, and has to find its way through the NAT.
    r2.namespace.ip('link set east mtu 1400');
    r3.namespace.ip('link set east mtu 1400');
    for (const family of [0, 1]) {
      expect(await exchange(h1, hostsOf(3)[family])).toBe(family === 0 ? '2001:db8:1::1' : '192.0.2.1');
      expect(h1.ip(`route get ${hostsOf(3)[family]}`)).toContain('mtu 1320');
      expect(await exchange(h3, loopbacksOf(1)[family], { port: 80 })).toBe(hostsOf(3)[family]);
    }
  });

  test('every way through meets the forward chain, with its real interfaces', async () => {
    const { h1, r1, r2, r3, h3 } = await hooked();
    const udp = 'udp dport 9000';
    const head = watch(r1.namespace, 'forward', { real: `iifname lan oifname west ${udp}`, any: udp });
    const tunnelled = 'ip6 saddr fc00:0:1::/48';
    const middle = watch(r2.namespace, 'forward', {
      outer: `iifname west oifname east ${tunnelled}`,
      inner: `iifname west oifname east ${udp}`,
    });
    const tail = watch(r3.namespace, 'forward', { real: `iifname east oifname lan ${udp} drop` });
    const arrived = watch(h3, 'input', { leaked: udp });
    await Promise.all([steersOverLinks(r1, 3), hasMarks(r2), hasMarks(r3)]);

    const link = { from: 'r2', to: 'r3' };
    const ways = [
      [[['r2', 'r3']], { outer: 2, inner: 0 }],
      [
        [
          [link, DX6],
          [link, DX4],
        ],
        { outer: 4, inner: 0 },
      ],
      // End.X with USD exposes the packet on r2.
      [[[link]], { outer: 4, inner: 2 }],
    ] as const;
    for (const [index, [[first, second = first], counts]] of ways.entries()) {
      await steerAlong(r1, [[...first], [...second]]);
      await steersOverLinks(r1, 3);
      for (const address of hostsOf(3)) sendUdp(h1, address);
      const sent = 2 * (index + 1);
      await eventually(() => expect(tail('real')).toBe(sent));
      expect([head('real'), head('any')]).toEqual([sent, sent]);
      expect({ outer: middle('outer'), inner: middle('inner') }).toEqual(counts);
    }
    expect(arrived('leaked')).toBe(0);
  });
});

test('rules apply at once while the agent is dead, unless the operator has chosen to bypass them', async () => {
  const { h1, r2, h3 } = await chain({ r2: { ebpf: { firewall: 'bypass' } } });
  const rule = { blocked: 'ip6 saddr fc00:0:1::/48 drop' };
  const arrived = watch(h3, 'input', { udp: 'udp dport 9000' });
  let middle = watch(r2.namespace, 'forward', rule);
  sendUdp(h1, hostsOf(3)[1]);
  await eventually(() => expect(arrived('udp')).toBe(1));
  expect(middle('blocked')).toBe(0);
  expect(await r2.show('dataplane')).toMatch(/Firewall: +bypassed/);

  r2.namespace.run('nft', 'flush ruleset');
  await reloadWith(r2, { ebpf: {} });
  await eventually(async () => expect(await firewallOf(r2)).toMatchObject({ mode: 'obey' }));
  await r2.stop('SIGUSR2');
  middle = watch(r2.namespace, 'forward', rule);
  sendUdp(h1, hostsOf(3)[1]);
  await eventually(() => expect(middle('blocked')).toBe(1));

  r2.namespace.run('nft', 'flush ruleset');
  const ingress = 'type filter hook ingress device west priority 0; ip6 saddr fc00:0:1::/48 counter drop';
  r2.namespace.run('nft', `table netdev early { chain west { ${ingress}; }; }`);
  sendUdp(h1, hostsOf(3)[1]);
  await eventually(() => expect(r2.namespace.run('nft', 'list ruleset')).toContain('packets 1 '));
  expect(arrived('udp')).toBe(1);
});

test('input and output chains alone see the links, also under a loose rp_filter', async () => {
  const { r1, r3 } = await chain();
  r3.namespace.sysctl('net.ipv4.conf.all.rp_filter=2');
  const sent = watch(r1.namespace, 'output', { real: 'oifname west udp dport 9000' });
  const received = watch(r3.namespace, 'input', { real: 'iifname east udp dport 9000 drop' });
  await Promise.all([steersOverLinks(r1, 3), steersOverLinks(r3, 1)]);
  expect(await firewallOf(r1)).toMatchObject({ shortCut: ['ipv6', 'ipv4'] });
  for (const address of loopbacksOf(3)) sendUdp(r1.namespace, address);
  await eventually(() => expect([sent('real'), received('real')]).toEqual([2, 2]));
});

test('under a firewall a cross-connect keeps to its neighbour, whatever the routes and later marks say', async () => {
  const { h1, r1, r3, h3 } = await chain({ r3: { sids: CROSS_CONNECTS } });
  const hidden = ['2001:db8:99::1', '10.99.0.1'];
  const decoy = new Namespace();
  cable(r3.namespace, decoy, 'decoy', '2001:db8:d::@/64', '10.13.0.@/24');
  r3.namespace.batch(['route add default via 2001:db8:d::2', 'route add default via 10.13.0.2']);
  const arrived = watch(h3, 'prerouting', {
    ipv6: `ip6 daddr ${hidden[0]} drop`,
    ipv4: `ip daddr ${hidden[1]} drop`,
  });
  firewalld(r3.namespace, RIGHT);
  r3.namespace.run(
    'nft',
    'table inet qos { chain c { type filter hook postrouting priority 0; meta mark set 7; }; }',
  );
  await Promise.all([hasMarks(r3), steersOverLinks(r3, 1)]);
  await steerAlong(r1, [[DX6], [DX4]], [['2001:db8:99::/64'], ['10.99.0.0/24']]);
  for (const address of hidden) h1.spawn('bash', '-c', `exec 3<>/dev/tcp/${address}/${TCP_PORT}`);
  await eventually(() => expect(Math.min(arrived('ipv6'), arrived('ipv4'))).toBeGreaterThan(0));
});

test('the routes and rules for a firewall are repaired, adopted, moved and removed', async () => {
  const { h1, r1, r3 } = await chain();
  const { namespace } = r1;
  await r1.stop();
  const clean = kernelState(namespace);
  firewalld(namespace, LEFT);
  await r1.start();
  const ready = () => Promise.all([steersOverLinks(r1, 3), hasMarks(r1)]);
  await ready();
  await eventually(async () => expect(await r3.view('policies')).toMatchObject([{ state: 'active' }]));
  const ours = () => {
    const { routes, rules } = kernelState(namespace);
    return {
      routes: routes.filter((route) => /"bpf"/.test(JSON.stringify(route)) || route.table > 1000),
      rules,
    };
  };
  const whole = ours();

  const table = /lookup (\d{10})/.exec(namespace.ip('-6 rule'))![1];
  namespace.batch([
    `route delete ${subnetsOf(3)[0]} metric 2079`,
    `route delete ${subnetsOf(3)[1]} metric 2079`,
  ]);
  for (const words of [
    `-6 route flush table ${table}`,
    '-6 rule delete priority 902',
    '-4 rule delete priority 901',
  ])
    namespace.ip(words);
  await eventually(() => expect(ours()).toEqual(whole));
  for (const state of ['down', 'up']) namespace.ip(`link set west ${state}`);
  await eventually(() => expect(ours()).toEqual(whole));

  await r1.stop('SIGKILL');
  await r1.start();
  await eventually(async () => expect((await r1.view('dataplane')).routes).toBeGreaterThan(4));
  expect(ours()).toEqual(whole);
  for (const address of hostsOf(3)) await exchange(h1, address);

  // A steered prefix has routes at two metrics, so a move by one puts a new route where an old one stands.
  for (const [protocol, metric] of [
    [201, 900],
    [201, 899],
    [201, 900],
    [202, 899],
  ]) {
    await reloadWith(r1, { kernel: { protocol, metric } });
    await eventually(() => {
      const { routes, rules } = ours();
      expect(routes).toHaveLength(whole.routes.length);
      expect(
        routes.filter(
          (route) => route.protocol !== `${protocol}` || ![metric - 1, metric].includes(route.metric),
        ),
      ).toEqual([]);
      expect(rules.join()).not.toContain('proto 80');
      expect(namespace.ip(`route show ${subnetsOf(3)[1]}`)).toMatch(
        new RegExp(`encap bpf.* metric ${metric - 1} .*\\n.* dev sr6-entry .*metric ${metric} `),
      );
    });
    expect((await r1.view('dataplane')).failures).toEqual([]);
  }
  for (const address of hostsOf(3)) await exchange(h1, address);
  expect(namespace.run(...SR6, 'explain', hostsOf(3)[0], '--socket', r1.socket)).toMatch(
    /Kernel: +agrees[^]*Firewall: +obeyed, with no short cut/,
  );

  const { policies } = configOf(r1);
  await reloadWith(r1, { policies: [] });
  await eventually(() => expect(namespace.ip('-6 route')).not.toContain('encap'));
  await reloadWith(r1, { policies });
  await ready();
  await r1.stop('SIGKILL');
  namespace.run(...SR6, 'flush', '--state-dir', r1.stateDir);
  expect(kernelState(namespace)).toEqual(clean);
});

test('rules by interface alone pass errors about IPv4, answers of SIDs, and an exposed packet for a SID', async () => {
  const { h1, r1, r2, r3 } = await chain({ r3: { sids: CROSS_CONNECTS } });
  const byInterface = ({ namespace }: Agent, link: string) => {
    const rules = `iifname lan oifname ${link} accept; iifname ${link} oifname lan accept`;
    namespace.run(
      'nft',
      `table inet f { chain c { type filter hook forward priority 0; policy drop; ${rules}; }; }`,
    );
  };
  byInterface(r1, 'west');
  byInterface(r3, 'east');
  await Promise.all([steersOverLinks(r1, 3), steersOverLinks(r3, 1)]);
  const { sid } = (await r1.view('sids')).find(
    ({ node, behavior }) => node === 'r3' && /^End( |$)/.test(behavior),
  );
  h1.run('ping', '-c1', '-W5', sid);

  for (const { namespace } of [r2, r3]) namespace.ip('link set east mtu 1400');
  await exchange(h1, hostsOf(3)[1]);
  expect(h1.ip(`route get ${hostsOf(3)[1]}`)).toContain('mtu 1320');

  await steerAlong(r1, [[sid]], [[`${DX6}/128`]]);
  await eventually(() => expect(r1.namespace.ip(`route get ${DX6}`)).toContain('encap bpf'));
  h1.run('ping', '-c1', '-W5', DX6);
});

test('a policy that only crosses a link of ours shows that link, and others can still order their rules', async () => {
  const { r1 } = await chain();
  ufw(r1.namespace, LEFT);
  await steerAlong(r1, [[{ from: 'r1', to: 'r2' }]], [['10.99.0.0/24']]);
  await eventually(() => expect(r1.namespace.ip('route get 10.99.0.1')).toMatch(/encap bpf.* dev west/));
  await hasMarks(r1);
  r1.namespace.batch([1, 2, 3].map((table) => `rule add from 10.8.0.${table} lookup ${table}`));
  expect(r1.namespace.ip('rule').match(/lookup \d\b/g)).toEqual(['lookup 3', 'lookup 2', 'lookup 1']);
});

test("a steered prefix's route follows its plain next hops", async () => {
  const { r1 } = await chain({ west: ['west', 'west2'] });
  ufw(r1.namespace, LEFT);
  const route = () => r1.namespace.ip(`route show ${subnetsOf(3)[1]} metric 2079`).match(/dev \S+/g);
  await eventually(() => expect(route()).toEqual(['dev west', 'dev west2']));
  await reloadWith(r1, { links: [{ interface: 'west', metric: 1000 }, { interface: 'west2' }] });
  await eventually(() => expect(route()).toEqual(['dev west2']));
});

test('under rp_filter, End.DX4 sends on a packet for an address that its own host has too', async () => {
  const { h1, r1, r3, h3 } = await chain({ r3: { sids: CROSS_CONNECTS } });
  r3.namespace.sysctl('net.ipv4.conf.all.rp_filter=1');
  await hasMarks(r3);
  const own = loopbacksOf(3)[1];
  await steerAlong(r1, [[DX4]], [[`${own}/32`]]);
  const arrived = watch(h3, 'prerouting', { own: `ip daddr ${own} drop` });
  await eventually(() => {
    sendUdp(h1, own);
    expect(arrived('own')).toBeGreaterThan(0);
  });
  expect((await r3.view('dataplane')).backend.warnings).toEqual([]);
  r3.namespace.sysctl('net.ipv4.conf.all.src_valid_mark=1');
  expect((await r3.view('dataplane')).backend.warnings).toEqual([expect.stringContaining('src_valid_mark')]);
});
