import { expect, test, vi } from 'vitest';
import { rateLimited } from '../../../../src/base/log.js';
import { Reloadable } from '../../../../src/base/settings.js';
import { peerNamed, renderPeer } from '../../../../src/cli/show/bgp.js';
import { parseConfig } from '../../../../src/config/parse.js';
import { Families } from '../../../../src/control/bgp/families/families.js';
import { Neighbors } from '../../../../src/control/bgp/neighbors/neighbors.js';
import { prefix } from '../../../../src/wire/codec.js';
import { RecordingLog } from '../../../support/recording-log.js';
import { KEEPALIVE, openMessage, scripted, SPF, startSpeaker, twoHosts } from './session-bench.js';

const UNICAST = ['ipv6-unicast', 'ipv4-unicast'].map((family) => ({ type: 'multiprotocol', family }));
const RFC_8950 = { type: 'extended-next-hop', entries: [{ family: 'ipv4-unicast', nextHopAfi: 2 }] };
const OURS = ['2001:db8:100::/48', '198.51.100.0/24'];

function speaker(host, n: number, peer: object, prefixes: unknown[] = OURS) {
  const router = { asn: 65000 + n, id: `192.0.2.${n}` };
  const file = { router, prefixes, 'external-peers': [{ name: 'peer', asn: 65003 - n, ...peer }] };
  const reports = [];
  const log = new RecordingLog();
  const settings = new Reloadable(parseConfig(JSON.stringify(file), 'test'));
  const { clock } = host.network;
  const neighbors = new Neighbors({
    settings,
    clock,
    transport: host,
    log,
    handler: new Families({ settings, clock, log: rateLimited(log, clock), bootCount: { load: () => 0 } }),
    onAdjacencies: () => expect.unreachable(),
    onPeerings: (peerings) => reports.push(peerings),
  });
  neighbors.start();
  host.attach(neighbors);
  return { neighbors, reports, log, view: () => neighbors.externalView()[0] };
}

/** A direct peer that the test plays. */
function played({ peer = {}, prefixes = OURS as unknown[], offers = [...UNICAST, RFC_8950] } = {}) {
  const { a, clock } = twoHosts(['2001:db8:f::1/64']);
  const us = speaker(
    a,
    1,
    { interface: 'eth1', neighbor: '2001:db8:f::2', passive: true, ...peer },
    prefixes,
  );
  const connect = (fields = {}) => {
    const other = scripted({ localAddress: '2001:db8:f::1', remoteAddress: '2001:db8:f::2', ...fields });
    us.neighbors.accept(other.connection);
    const capabilities = [...offers, { type: 'four-octet-as', asn: 65002 }];
    if (!other.closed) other.send(openMessage({ holdTime: 0, capabilities }), KEEPALIVE);
    return other;
  };
  return { ...us, clock, host: a, connect, other: connect() };
}

function update(prefixes: string[], { asns = [65002], nextHop = ['2001:db8:f::2'], ...fields } = {}) {
  const family = prefixes[0].includes(':') ? 'ipv6-unicast' : 'ipv4-unicast';
  const reach = { family, nextHop, nlri: prefixes.map((one) => prefix.encode(one)) };
  const path = { origin: 'igp', asPath: [{ type: 'sequence', asns }], others: [] };
  return { type: 'update', path, reach, announced: [], withdrawn: [], ...fields };
}

const many = (count: number) =>
  Array.from({ length: count }, (_, n) => `2001:db8:${(n + 1).toString(16)}::/128`);

test.each([
  ['IPv6 alone', ['2001:db8:f::@/64'], '2001:db8:f::@', '2001:db8:f::1', '2001:db8:f::1'],
  ['link-local addresses alone', [], 'fe80::@', 'fe80::1', 'fe80::1'],
  ['IPv4', ['10.0.0.@/24', '2001:db8:f::@/64'], '10.0.0.@', '2001:db8:f::1', '10.0.0.1'],
  ['IPv6 beside IPv4', ['10.0.0.@/24', '2001:db8:f::@/64'], '2001:db8:f::@', '2001:db8:f::1', '10.0.0.1'],
])(
  'a direct session over %s carries both families, and ends with the carrier',
  (_, subnets, address, ipv6, ipv4) => {
    const [ofA, ofB] = ['1', '2'].map((n) => subnets.map((subnet) => subnet.replace('@', n)));
    const [local, gateway] = ['1', '2'].map((n) => address.replace('@', n));
    const { a, b, clock, cable } = twoHosts(ofA, ofB);
    const us = speaker(a, 1, { interface: 'eth1', neighbor: gateway });
    const them = speaker(b, 2, { interface: 'eth1', neighbor: local }, []);
    clock.advance(1000);
    expect(them.view().routes).toEqual([
      { prefix: OURS[0], nextHop: ipv6, linkLocalNextHop: 'fe80::1', asPath: [65001] },
      expect.objectContaining({ prefix: OURS[1], nextHop: ipv4 }),
    ]);
    expect(us.neighbors.view()).toMatchObject([{ state: 'established', address: gateway }]);
    const links = [{ interface: 'eth1', localId: 2, localAddress: local, gateway }];
    expect(us.reports).toMatchObject([[{ name: 'peer', neighbor: { asn: 65002, id: '192.0.2.2' }, links }]]);

    cable.cut();
    expect(us.reports.slice(1)).toEqual([[]]);
    expect(them.view()).toMatchObject({ state: 'idle', received: 0 });
    cable.mend();
    clock.advance(1000);
    expect(them.view().received).toBe(2);
  },
);

test.each([
  ['an external peer', (host, neighbor) => speaker(host, 1, { interface: 'eth1', neighbor })],
  ['a router of the fabric', (host, neighbor) => startSpeaker(host, 1, { links: [{ neighbor }] })],
])('a session to %s is opened from the permanent address, not the autoconfigured one', (_, start) => {
  const { a, clock } = twoHosts(['2001:db8:f::1/64']);
  const { neighbors } = start(a, '2001:db8:f::2');
  const connect = vi.spyOn(a, 'connect');
  const device = a.interfaces.get('eth1');
  const addresses = [{ address: '2001:db8:f::abcd', prefixLength: 64, dynamic: true }, ...device.addresses];
  neighbors.setInterfaces(new Map([['eth1', { ...device, addresses }]]));
  clock.advance(10_000);
  expect(new Set(connect.mock.calls.map(([target]) => target.localAddress))).toEqual(
    new Set(['2001:db8:f::1']),
  );
});

test('a multihop session outlives one of its links', () => {
  const { a, b, clock, cable, network } = twoHosts();
  network.addCable({ host: a, name: 'eth2' }, { host: b, name: 'eth2' });
  const links = ['eth1', 'eth2'].map((name) => ({ interface: name, neighbor: 'fe80::2' }));
  const us = speaker(a, 1, { neighbor: '2001:db8:ff::2', links });
  const them = speaker(b, 2, { neighbor: '2001:db8:ff::1' });
  clock.advance(1000);
  cable.cut();
  clock.advance(60_000);
  expect(us.reports.map(([peering]) => peering.links.map((link) => link.interface))).toEqual([
    ['eth1', 'eth2'],
    ['eth2'],
  ]);
  expect(them.view().routes).toEqual(
    OURS.map((one) => ({ prefix: one, nextHop: '2001:db8:ff::1', asPath: [65001] })),
  );
});

test('BGP-LS is neither offered nor taken', () => {
  const { other, view, log } = played({ offers: [...UNICAST, SPF] });
  expect(other.received[0].capabilities.filter(({ type }) => type === 'multiprotocol')).toEqual(UNICAST);
  const reach = { family: 'bgp-ls-spf', nextHop: ['2001:db8:f::2'], nlri: [Buffer.of(0, 1, 0, 0)] };
  other.send(update(OURS, { reach, nextHop: [] } as object));
  expect(view()).toMatchObject({ state: 'established', received: 0 });
  expect(log.lines.at(-1).message).toMatch(/not negotiated/);
  expect(played({ offers: [SPF] }).other.farewell()).toEqual([2, 7]);
});

test('a family without a next hop is not announced, and the view says why', () => {
  expect(played({ offers: UNICAST }).view()).toMatchObject({
    announced: 1,
    unannounced: [{ family: 'ipv4-unicast', reason: expect.stringContaining('no IPv4 address') }],
  });
});

test('End-of-RIB follows the prefixes, and a route refresh repeats those of its family', () => {
  const { other } = played({ prefixes: [...many(450), OURS[1]] });
  const updates = () => other.received.splice(0).filter(({ type }) => type === 'update');
  const contents = () => updates().map(({ reach, endOfRib }) => endOfRib ?? reach.nlri.length);
  expect(contents()).toEqual([200, 200, 50, 'ipv6-unicast', 1, 'ipv4-unicast']);
  other.send({ type: 'route-refresh', family: 'ipv4-unicast' });
  expect(contents()).toEqual([1]);
});

test('a prefix follows its interface', () => {
  const { other, neighbors, host } = played({ prefixes: [{ prefix: OURS[1], interface: 'lan' }] });
  const lan = (up: boolean) => new Map([...host.interfaces, ['lan', { index: 9, up, addresses: [] }]]);
  other.received.length = 0;
  for (const up of [false, true, true, false]) neighbors.setInterfaces(lan(up));
  expect(other.received).toMatchObject([
    { reach: { nlri: [prefix.encode(OURS[1])] } },
    { withdrawn: [OURS[1]] },
  ]);
});

test.each([
  ['our AS in its path', { asns: [65002, 65001] }, { looped: 1 }],
  ['another AS first in its path', { asns: [7, 65002] }, { malformed: 1 }],
  ['an empty path', { path: { origin: 'igp', asPath: [], others: [] } }, { malformed: 1 }],
  [
    'a set first in its path',
    { path: { origin: 'igp', asPath: [{ type: 'set', asns: [65002] }], others: [] } },
    { malformed: 1 },
  ],
  ['no ORIGIN', { path: { asPath: [], others: [] } }, { malformed: 1 }],
  ['our address as its next hop', { nextHop: ['2001:db8:f::1'] }, { malformed: 1 }],
])('a route with %s withdraws the one before it', (_, fault, refused) => {
  const { other, view } = played();
  other.send(update(many(2)), update(many(1), fault));
  expect(view()).toMatchObject({ state: 'established', refused, routes: [{ prefix: many(2)[1] }] });
});

test('a route is replaced and withdrawn whatever its spare bits and its field', () => {
  const { other, view } = played();
  other.send(update(['10.1.0.0/15']), update(['10.0.0.0/15'], { asns: [65002, 7] }));
  expect(view().routes).toMatchObject([{ prefix: '10.0.0.0/15', asPath: [65002, 7] }]);
  other.send({ type: 'update', path: { asPath: [], others: [] }, announced: [], withdrawn: ['10.0.0.0/15'] });
  expect(view().received).toBe(0);
});

test('one prefix above the limit brings a Cease that names it, and a pause', () => {
  const { other, view, connect, clock } = played({ peer: { 'max-prefixes': 2 } });
  other.send(update(many(2)), update(many(2)), update(['10.0.0.0/8']));
  expect(view().received).toBe(3);
  other.send(update(many(3)));
  expect(other.farewell()).toEqual([6, 1]);
  expect(other.received.at(-1).data.toString('hex')).toBe('00020100000002');
  clock.advance(299_000);
  expect(connect().closed).toBe(true);
  clock.advance(1000);
  connect();
  expect(view()).toMatchObject({ state: 'established', received: 0 });
});

test('a large table is shown in part, and an unknown name is refused', () => {
  const { other, view } = played();
  other.send(update(many(1005)));
  expect(renderPeer({ ...view(), sids: [] })).toMatch(
    /^2001:db8:1::\/128 +2001:db8:f::2 +65002$[^]*^5 more routes/m,
  );
  expect(() => peerNamed([view()], 'x')).toThrow('no external peer is named x; the agent has peer');
});
