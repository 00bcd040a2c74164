import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { PacketSocket } from '../../../src/linux/packet-socket.js';
import { eventually, Namespace, openIn } from '../../support/namespace.js';
import { ScriptedPeer } from '../../support/scripted-peer.js';
import { cable, ping, router, startAll } from './routers.js';

const answers = (namespace: Namespace, address: string) => {
  try {
    return Boolean(namespace.run('ping', '-c1', '-W0.3', address));
  } catch {
    return false;
  }
};

test.each([
  ['tc', {}],
  ['XDP', { ebpf: { interfaces: { out: 'xdp-generic' } } }],
  ['the kernel', { dataplane: 'kernel' }],
])(
  "%s closes our SIDs and the other routers' to an untrusted interface, and nothing else",
  async (by, keys) => {
    const links = [{ interface: 'eth1' }];
    const prefixes = ['2001:db8:ff::1/128', '2001:db8:f::/64'];
    const [edge, inner] = [router(1, { links, prefixes, untrusted: ['out'], ...keys }), router(2, { links })];
    const outside = new Namespace();
    cable(edge.namespace, inner.namespace, 'eth1');
    cable(edge.namespace, outside, 'out', '2001:db8:f::@/64');
    outside.ip('-6 route add default via 2001:db8:f::1');
    await startAll(edge, inner);
    const endOf = (node: string) =>
      eventually(async () => (await edge.view('sids')).find((sid) => sid.node === node).sid);
    const [ours, theirs] = [await endOf('r1'), await endOf('r2')];
    await ping(edge, '2001:db8:ff::1', theirs);
    await eventually(() => expect(answers(outside, '2001:db8:ff::2')).toBe(true));

    expect([answers(outside, ours), answers(outside, theirs)]).toEqual([false, false]);
    const { drops, backend } = await edge.view('dataplane');
    expect(drops['untrusted-interface']).toBe(by === 'the kernel' ? undefined : 2);
    expect(backend.warnings.join()).not.toContain('untrusted');

    edge.configure({ ...JSON.parse(readFileSync(edge.configFile, 'utf8')), untrusted: [] });
    await edge.reload();
    await eventually(() => expect(answers(outside, theirs)).toBe(true));
    expect(edge.namespace.ip('-6 rule')).not.toContain('blackhole');
  },
);

test("our labels are dropped on an external peer's bundle, and its rule returns until a stop", async () => {
  const peer = { name: 'transit', interface: 'br0', neighbor: '2001:db8:f::2', asn: 64500, labels: true };
  const edge = router(1, { 'external-peers': [{ ...peer, passive: true }] });
  const outside = new Namespace();
  edge.namespace.connect('port', outside, 'out');
  edge.namespace.batch([
    'link add br0 address 02:00:00:00:00:01 up type bridge',
    'link set port master br0',
    'address add 2001:db8:f::1/64 dev br0',
  ]);
  outside.ip('address add 2001:db8:f::2/64 dev out');
  await edge.start();
  await eventually(() => expect(answers(outside, '2001:db8:f::1')).toBe(true));
  await (
    await ScriptedPeer.connect(outside, '2001:db8:f::1')
  ).open({ asn: 64500, id: '203.0.113.1' }, ['ipv6-unicast']);
  const label = await eventually(async () => {
    const [, found] = /"label":(\d+)/.exec(JSON.stringify(await edge.view('peers')));
    return Number(found);
  });
  const socket = openIn(outside.name, () => new PacketSocket(outside.ipJson('link show out')[0].ifindex));
  onTestFinished(() => socket.close());
  const frame = Buffer.concat([Buffer.from('0200000000010200000000028847', 'hex')], 64);
  frame.writeUInt32BE(label * 4096 + 0x140, 14);
  await eventually(async () => {
    socket.send(frame);
    expect((await edge.view('dataplane')).drops['untrusted-interface']).toBeGreaterThan(0);
  });
  edge.namespace.ip('-6 rule delete priority 1');
  await eventually(() => expect(edge.namespace.ip('-6 rule')).toMatch(/to fc00::\/32 iif br0 blackhole/));
  await edge.stop();
  expect(edge.namespace.ip('-6 rule')).not.toContain('blackhole');
});
