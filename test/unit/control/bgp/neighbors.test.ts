import { expect, test } from 'vitest';
import { encodeEndOfRib } from '../../../../src/wire/update.js';
import { KEEPALIVE, openMessage, scripted, startSpeaker, twoHosts } from './session-bench.js';

const ROUTER_2 = { asn: 65002, id: '192.0.2.2' };
const NO_SESSION = { kind: 'none', neighborAsn: 65002, neighborId: '192.0.2.2' };

function withNeighbor(options = {}) {
  const { clock, a } = twoHosts();
  const speaker = startSpeaker(a, 1, { links: [{ passive: true }], ...options });
  const neighbor = scripted();
  speaker.neighbors.discovered('eth1', 'fe80::2');
  speaker.neighbors.accept(neighbor.connection);
  neighbor.send(openMessage(), KEEPALIVE);
  return { clock, a, speaker, neighbor };
}

test('an unnumbered link shows before it has a neighbor', () => {
  const speaker = startSpeaker(twoHosts().a, 1);
  expect(speaker.neighbors.view()).toMatchObject([
    { address: null, asn: null, state: 'idle', interface: 'eth1' },
  ]);
});

test('parallel links with the same link-local addresses are separate sessions, paired by identifier', () => {
  const { clock, network, a, b, cable } = twoHosts();
  b.nextIndex = 7;
  network.addCable({ host: a, name: 'eth2' }, { host: b, name: 'eth2' });
  const links = [{}, { interface: 'eth2', metric: 5 }];
  const speaker = startSpeaker(a, 1, { links });
  startSpeaker(b, 2, { links });
  clock.advance(20);
  const shared = { neighbor: ROUTER_2, ipv6Gateway: 'fe80::2' };
  const second = { ...shared, interface: 'eth2', metric: 5, localId: 3, remoteId: 7 };
  expect(speaker.adjacencies).toEqual([
    { ...shared, interface: 'eth1', metric: 1, localId: 2, remoteId: 2 },
    second,
  ]);
  cable.cut();
  expect(speaker.adjacencies).toEqual([second]);
});

test.each([
  ['IPv6', '2001:db8:1::1', '2001:db8:1::2', 64, { remoteId: 0, ipv6Gateway: '2001:db8:1::2' }],
  ['IPv4', '10.0.0.0', '10.0.0.1', 31, { remoteId: 2, ipv6Gateway: 'fe80::2' }],
])('a link numbered in %s has its addresses and a gateway', (_, local, neighbor, length, expected) => {
  const { clock, a, b } = twoHosts([`${local}/${length}`], [`${neighbor}/${length}`]);
  const speaker = startSpeaker(a, 1, { links: [{ neighbor }] });
  startSpeaker(b, 2, { links: [{ neighbor: local }] });
  clock.advance(20);
  expect(speaker.adjacencies).toMatchObject([{ numbered: { local, neighbor }, ...expected }]);
});

test('connections from other addresses, or on other links, are refused, and logged at a limited rate', () => {
  const { a } = twoHosts();
  const speaker = startSpeaker(a, 1, {
    links: [{ neighbor: 'fe80::2', passive: true }],
    sessions: [{ neighbor: '2001:db8:ff::2', localAddress: '2001:db8:ff::1', asn: 65002, passive: true }],
  });
  speaker.neighbors.discovered('eth1', 'fe80::9');
  const strangers = [
    { remoteAddress: 'fe80::9' },
    { interface: 'eth2' },
    { remoteAddress: '2001:db8:ff::9', localAddress: '2001:db8:ff::1', interface: undefined },
    { remoteAddress: '2001:db8:ff::2', localAddress: '2001:db8:ff::8', interface: undefined },
  ];
  for (const fields of [...strangers, ...strangers, ...strangers]) {
    const stranger = scripted(fields);
    speaker.neighbors.accept(stranger.connection);
    expect(stranger).toMatchObject({ closed: true, received: [] });
  }
  expect(speaker.log.lines.filter(({ level }) => level === 'warn')).toHaveLength(5);
});

test('a second router takes over only when the session with the first has ended', () => {
  const { clock, speaker, neighbor } = withNeighbor();
  speaker.neighbors.discovered('eth1', 'fe80::9');
  expect(neighbor.closed).toBe(false);
  expect(speaker.adjacencies).toMatchObject([{ ipv6Gateway: 'fe80::2' }]);

  clock.advance(9000);
  const successor = scripted({ remoteAddress: 'fe80::9' });
  speaker.neighbors.accept(successor.connection);
  successor.send(openMessage({ asn: 65009 }), KEEPALIVE);
  expect(speaker.adjacencies).toMatchObject([{ ipv6Gateway: 'fe80::9', neighbor: { asn: 65009 } }]);
});

test.each([
  ['removed', () => new Map()],
  ['made anew', (eth1) => new Map([['eth1', { ...eth1, index: 9 }]])],
])('the session ends at once when its interface is %s', (_, interfaces) => {
  const { a, speaker, neighbor } = withNeighbor();
  speaker.neighbors.setInterfaces(interfaces(a.interfaces.get('eth1')));
  expect([neighbor.closed, speaker.adjacencies, speaker.view().state]).toEqual([true, [], 'idle']);
});

test('events that change no adjacency are not reported', () => {
  const { a, speaker } = withNeighbor();
  speaker.neighbors.setInterfaces(a.interfaces);
  speaker.neighbors.discovered('eth1', 'fe80::2');
  expect(speaker.events).toEqual(['established', 'adjacencies 1']);
});

test("a link can be made to wait for the neighbor's End-of-RIB", () => {
  const { speaker, neighbor } = withNeighbor({ router: { waitForEndOfRib: true } });
  neighbor.send(encodeEndOfRib('bgp-ls'));
  neighbor.send(encodeEndOfRib('bgp-ls-spf'));
  expect(speaker.events).toEqual(['established', 'update', 'update', 'adjacencies 1']);
});

test('the wait for End-of-RIB has no limit', () => {
  const { clock, speaker } = withNeighbor({ router: { waitForEndOfRib: true }, timers: { hold: 0 } });
  clock.advance(24 * 3_600_000);
  expect([speaker.view().state, speaker.adjacencies]).toEqual(['established', []]);
});

test('links that share a session follow both their carrier and that session', () => {
  const { clock, network, a, b, cable } = twoHosts();
  network.addCable(
    { host: a, name: 'eth2', addresses: ['10.9.0.1/24', '10.0.0.1/30'] },
    { host: b, name: 'eth2' },
  );
  const session = { kind: 'shared', neighbor: '2001:db8:ff::2' };
  const speaker = startSpeaker(a, 1, {
    links: [{ session }, { session, interface: 'eth2', neighbor: '10.0.0.2' }],
    sessions: [{ neighbor: '2001:db8:ff::2', asn: 65002 }],
  });
  const other = startSpeaker(b, 2, { links: [], sessions: [{ neighbor: '2001:db8:ff::1', asn: 65001 }] });
  clock.advance(20);
  expect(speaker.adjacencies).toMatchObject([
    { interface: 'eth1', neighbor: ROUTER_2, remoteId: 0, ipv6Gateway: 'fe80::2' },
    { interface: 'eth2', neighbor: ROUTER_2, numbered: { local: '10.0.0.1', neighbor: '10.0.0.2' } },
  ]);
  cable.cut();
  clock.advance(20_000);
  expect([speaker.adjacencies.length, speaker.view().establishments]).toEqual([1, 1]);
  other.neighbors.stop();
  clock.advance(20);
  expect(speaker.adjacencies).toEqual([]);
});

test('a link without a session needs carrier and a gateway, which it keeps until that falls silent', () => {
  const { clock, a, cable } = twoHosts();
  const speaker = startSpeaker(a, 1, { links: [{ session: NO_SESSION }] });
  expect(speaker.adjacencies).toEqual([]);
  speaker.neighbors.discovered('eth1', 'fe80::2');
  speaker.neighbors.discovered('eth1', 'fe80::9');
  expect(speaker.adjacencies).toMatchObject([{ neighbor: ROUTER_2, ipv6Gateway: 'fe80::2' }]);
  clock.advance(30_000);
  speaker.neighbors.discovered('eth1', 'fe80::9');
  expect(speaker.adjacencies).toMatchObject([{ ipv6Gateway: 'fe80::9' }]);
  cable.cut();
  expect(speaker.adjacencies).toEqual([]);
});

test('a numbered link without an address in the subnet says so', () => {
  const speaker = startSpeaker(twoHosts().a, 1, { links: [{ session: NO_SESSION, neighbor: '10.0.0.2' }] });
  expect(speaker.adjacencies).toEqual([]);
  expect(speaker.log.lines.at(-1)?.fields).toMatchObject({
    reason: expect.stringContaining('subnet of 10.0.0.2'),
  });
});
