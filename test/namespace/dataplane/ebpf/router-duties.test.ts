import { describe, expect, test } from 'vitest';
import { PacketSocket } from '../../../../src/linux/packet-socket.js';
import { eventually } from '../../../support/namespace.js';
import { capture } from '../../../support/packet-capture.js';
import { frame, ipv6, srh, udp } from '../../../support/packet.js';
import { localSid } from './desired-state.js';
import { ANSWERED, decap, end, fabric, PSP, SECOND_LINK, SERVERS, steer } from './fabric.js';
import { ping, transfer } from './router.js';

const address = (node: number) => `fc00:0:${node}::1`;

/** Each router has an address in its locator, to send probes and errors from. */
async function addressedFabric(...settings: Parameters<typeof fabric>) {
  const nodes = await fabric(...settings);
  for (const [index, router] of [nodes.left, nodes.middle, nodes.right].entries()) {
    router.ip(`address add ${address(index + 1)}/128 dev lo`);
    await router.apply();
  }
  return nodes;
}

const hops = (output: string) => [...output.matchAll(/^ *\d+ +(\S+)/gm)].map(([, hop]) => hop);
const TRACEROUTE = 'traceroute -n -q 1 -N 1 -m 3 -w 10'.split(' ');

describe.each(['tc', 'xdp', 'xdp-generic'] as const)('on %s', (hook) => {
  test('packets follow a policy from the first on, in bulk, and with no drop', async () => {
    const { client, left, middle, right, server } = await fabric(undefined, hook);
    // Here tcpdump sees what XDP would take from it.
    await right.apply({ interfaces: ['p1'] });
    const seen = await capture(right, 'p2', 'ip6 proto 43');
    for (const target of [...SERVERS, ...SERVERS]) expect(await ping(client, target)).toContain('ttl=62');
    await eventually(() => expect(seen().match(/hlim 62, next-header Routing/g)).toHaveLength(4));
    expect([middle.packets(end(2)), middle.packets(SECOND_LINK), right.packets(decap(3))]).toEqual([4, 4, 4]);

    await right.apply({ interfaces: ['p1', 'p2'] });
    for (const target of SERVERS) await transfer(client, server, target);
    expect(server.run('nstat', '-az', 'TcpInCsumErrors')).toMatch(/TcpInCsumErrors +0 /);
    // A veth's ring overflows under TCP, as any queue does.
    for (const router of [left, middle, right])
      expect(Object.keys(router.drops()).filter((reason) => reason !== 'xdp-redirect-failed')).toEqual([]);
  });

  test('the fast path forwards by itself, and leaves ping, traceroute and MTU discovery working', async () => {
    const { client, left, middle, right } = await addressedFabric([end(2), decap(3)], hook);
    for (const sid of [end(2), SECOND_LINK, decap(3)]) expect(await ping(left, sid)).toContain(`from ${sid}`);
    expect(hops(left.run(...TRACEROUTE, end(3)))).toEqual([address(2), expect.stringMatching(/^fc00:0:3:/)]);
    expect(hops(client.run(...TRACEROUTE, SERVERS[0]))).toEqual([
      '2001:db8:1::1',
      expect.toBeOneOf(['2001:db8:3::1', address(3)]),
      SERVERS[0],
    ]);
    expect(hops(client.run(...TRACEROUTE, SERVERS[1]))).toEqual(['10.1.0.1', '10.3.0.1', SERVERS[1]]);

    // The outer header and an SRH of two segments take 80 bytes.
    for (const [target, headers] of [
      [SERVERS[0], 48],
      [SERVERS[1], 28],
    ] as const) {
      const sized = (size: number) => ping(client, '-M', 'do', '-s', String(size - headers), target);
      expect(await sized(1421)).toMatch(/mtu ?= ?1420/);
      expect(await sized(1420)).toContain(ANSWERED);
    }

    middle.ip(`route delete ${end(2)} dev sr6-entry`);
    right.ip(`route delete ${decap(3)} dev sr6-entry`);
    const before = middle.packets(end(2))!;
    for (const target of SERVERS) expect(await ping(client, target)).toContain(ANSWERED);
    expect(middle.packets(end(2))).toBe(before + 2);
  });
});

describe.each(['tc', 'xdp'] as const)('on %s', (hook) => {
  test('a SID tells of a spent hop limit, and of a link that is too small', async () => {
    const { client, left, middle } = await addressedFabric([end(2), decap(3)], hook);
    for (const link of ['p1', 'p2']) middle.ip(`link set ${link} mtu 1300`);
    for (const first of [end(2), SECOND_LINK]) {
      await left.apply(steer(1, 3, [first, decap(3)]));
      client.ip('route flush cache');
      // The headend passes it on to the sender, less the outer headers.
      expect(await ping(client, '-M', 'do', '-s', '1300', SERVERS[1])).toContain('mtu = 1220');
    }
    expect(middle.drops()).toMatchObject({ 'packet-too-big': 2 });

    await left.apply({ interfaces: [] });
    const errors = await capture(left, 'north', 'icmp6 and ip6[40] < 128');
    const spent = ipv6(
      { src: address(1), dst: end(2), hopLimit: 1 },
      srh({ segments: [end(2), end(3)], left: 1 }, udp()),
    );
    left.enter();
    const socket = new PacketSocket(left.ipJson('link show north')[0].ifindex);
    socket.send(frame(spent, { dst: middle.ipJson('link show south')[0].address }));
    socket.close();
    await eventually(() => expect(errors()).toMatch(/icmp6 sum ok\] ICMP6, time exceeded in-transit/));
  });

  test('flows spread over equal paths by their labels, and each keeps to one', async () => {
    const { client, middle, right } = await fabric([end(2), decap(3)], hook);
    await right.apply({ interfaces: [] });
    middle.ip('route replace fc00:0:3::/48 nexthop via fe80::3 dev p1 nexthop via fe80::3 dev p2');
    for (const link of ['p1', 'p2']) expect(await ping(middle, `fe80::3%${link}`)).toContain(ANSWERED);
    expect(await ping(client, SERVERS[1])).toContain(ANSWERED);
    const captures = [
      await capture(right, 'p1', `dst ${decap(3)}`),
      await capture(right, 'p2', `dst ${decap(3)}`),
    ];
    const send = `for port in {2000..2031}; do exec 3>/dev/udp/${SERVERS[1]}/$port; echo >&3; done`;
    client.run('bash', '-c', send);
    const labels = () => captures.map((seen) => seen().match(/flowlabel \w+/g) ?? []);
    await eventually(() => expect(labels().flat()).toHaveLength(32));
    expect(labels().map(({ length }) => length > 0)).toEqual([true, true]);

    const before = labels().map(({ length }) => length);
    client.run('ping', '-c', '10', '-i', '0.002', SERVERS[1]);
    const added = () => labels().map(({ length }, index) => length - before[index]);
    await eventually(() => expect(added().toSorted()).toEqual([0, 10]));
  });
});

test('a policy may begin with the headend’s own End, and its own End.X', async () => {
  const { client, left, middle } = await fabric();
  const own = localSid('fc00:0:1:b::', 'End.X', [], { interface: 'north', gateway: 'fe80::2' });
  // Only the adjacency leads there now.
  left.ip('route add unreachable fc00:0:3::/48');
  const seen = await capture(middle, 'south', `ip6 dst ${decap(3)}`);
  for (const segments of [[own.sid], [end(1), own.sid]]) {
    const sids = [...left.intent.sids.filter(({ sid }) => sid !== own.sid), own];
    await left.apply({ sids, ...steer(1, 3, [...segments, decap(3)]) });
    for (const target of SERVERS) expect(await ping(client, target)).toContain(ANSWERED);
  }
  expect([left.packets(end(1)), left.packets(own.sid)]).toEqual([2, 4]);
  await eventually(() => expect(seen().match(/segleft=0/g)).toHaveLength(4));
});

test('one, two and three segments go out with the exact headers, full and reduced, and arrive', async () => {
  const { client, left, middle } = await fabric();
  const seen = await capture(middle, 'south', `ip6 src ${end(1)}`);
  const cases = [
    [
      [decap(3)],
      false,
      24,
      `RT6 (len=2, type=4, segleft=0, last-entry=0, flags=0x0, tag=0, [0]${decap(3)}) IP`,
    ],
    [[decap(3)], true, 0, 'IP'],
    [[end(2), decap(3)], false, 40, 'RT6 (len=4, type=4, segleft=1, last-entry=1'],
    [
      [end(2), decap(3)],
      true,
      24,
      `RT6 (len=2, type=4, segleft=1, last-entry=0, flags=0x0, tag=0, [0]${decap(3)}) IP`,
    ],
    [[end(2), PSP, decap(3)], false, 56, 'RT6 (len=6, type=4, segleft=2, last-entry=2'],
    [[end(2), PSP, decap(3)], true, 40, 'RT6 (len=4, type=4, segleft=2, last-entry=1'],
  ] as const;
  for (const [segments, reduced, srhLength, rest] of cases) {
    const [policy] = steer(1, 3, [...segments]).encapsulations;
    await left.apply({ encapsulations: [{ ...policy, reduced }] });
    const start = seen().length;
    expect(await ping(client, SERVERS[1])).toContain(ANSWERED);
    const headers = `payload length: ${84 + srhLength}) ${end(1)} > ${segments[0]}: ${rest}`;
    await eventually(() => expect(seen().slice(start)).toContain(headers));
  }
});

test('a path that changes under traffic loses nothing', async () => {
  const { client, left, middle } = await fabric();
  const paths = [[end(2), SECOND_LINK, decap(3)], [decap(3)], [PSP, decap(3)]];
  for (const path of paths) {
    await left.apply(steer(1, 3, path));
    expect(await ping(client, SERVERS[0])).toContain(ANSWERED);
  }
  const sent = () => left.backend.counters().policies.get('there')!.packets;
  let changesUnderTraffic = 0;
  for (let round = 0; round < 20 && changesUnderTraffic < 12; round++) {
    const start = sent();
    let report: string | undefined;
    void ping(client, '-q', '-c', '500', '-i', '0.002', SERVERS[0]).then((output) => (report = output));
    for (let change = 0; report === undefined; change++) {
      await left.apply(steer(1, 3, paths[change % paths.length]));
      if (sent() > start && sent() < start + 500) changesUnderTraffic++;
    }
    expect(report).toContain('500 packets transmitted, 500 received');
  }
  expect(changesUnderTraffic).toBeGreaterThanOrEqual(12);
  expect(Math.min(middle.packets(SECOND_LINK)!, middle.packets(PSP)!)).toBeGreaterThan(1);
});

test('a setting that stops packets is named, with the command that brings them back', async () => {
  const { client, right } = await fabric();
  for (const [setting, target] of [
    ['net.ipv4.conf.all.forwarding=0', SERVERS[1]],
    ['net.ipv4.conf.p2.forwarding=0', SERVERS[1]],
    ['net.ipv6.conf.all.forwarding=0', SERVERS[0]],
  ]) {
    right.sysctl(setting);
    right.enter();
    const { warnings } = right.backend.view();
    expect(warnings).toEqual([expect.stringContaining(setting.replace('=', ' is '))]);
    expect(await ping(client, '-W', '0.1', target)).toContain(' 0 received');
    right.run(...warnings[0].split('; run ')[1].split(' '));
    expect(right.backend.view().warnings).toEqual([]);
    expect(await ping(client, target)).toContain(ANSWERED);
  }
  right.sysctl('net.ipv6.conf.sr6-return.disable_ipv6=1', 'net.ipv6.conf.p2.disable_ipv6=1');
  expect(right.backend.view().warnings).toEqual(
    ['sr6-return', 'p2'].map((name) => expect.stringContaining(`conf.${name}.disable_ipv6=0`)),
  );
});
