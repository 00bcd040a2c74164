import { describe, expect, test } from 'vitest';
import { sidFault } from '../../../../src/control/topology/validity.js';
import { describeTopology } from '../../../../src/management/views/topology.js';
import { tlv } from '../../../../src/wire/tlv.js';
import {
  Advertiser,
  behaviorTlv,
  CODE,
  descriptorsOf,
  DOWN,
  endXTlv,
  locatorTlv,
  numbered,
  unnumbered,
} from './advertiser.js';

const SID = 'fc00:0:1:1::';
const END = behaviorTlv(CODE.end);
const viewOf = (net: Advertiser) => describeTopology(net.topology, () => Infinity);
const ignored = (net: Advertiser) => viewOf(net).ignored.map(({ reasonCode }) => reasonCode);
const verdicts = (net: Advertiser) => net.topology.allSids().map((sid) => sidFault(sid) ?? 'valid');
const structure = (argument: number) => tlv('sidStructure', { block: 32, node: 16, function: 16, argument });
const msd = (...pairs: number[][]) => pairs.map(([type, value]) => ({ type, value }));

function twoNodes() {
  const net = new Advertiser();
  net.node(1);
  net.node(2);
  return net;
}

describe('nodes', () => {
  test('are the same with and without an IGP router id', () => {
    const net = new Advertiser();
    const local = [...descriptorsOf(1), tlv('igpRouterId', Buffer.of(1, 1, 1, 1))];
    const withdraw = net.advertise(1, 1, { local }, [tlv('nodeName', 'other')]);
    net.locator(1);
    expect(viewOf(net).nodes).toMatchObject([{ name: 'other' }]);
    net.node(1);
    expect(ignored(net)).toEqual(['duplicate-node-nlri']);
    withdraw();
    expect(viewOf(net)).toMatchObject({ nodes: [{ name: 'r1' }], ignored: [] });
  });

  test('use the first of a repeated TLV', () => {
    const net = new Advertiser();
    const repeats = [tlv('srAlgorithms', [0, 129]), tlv('nodeMsd', msd([41, 9]))];
    net.node(1, tlv('srAlgorithms', [0, 128]), tlv('nodeMsd', msd([41, 3])), ...repeats);
    expect(viewOf(net).nodes).toMatchObject([{ algorithms: [0, 128], msd: { 41: 3 } }]);
  });

  test('disregard an MSD that repeats a type, algorithms without 0, and an unassigned status', () => {
    const net = new Advertiser();
    net.node(
      1,
      tlv('nodeMsd', msd([41, 3], [44, 1], [41, 4])),
      tlv('srAlgorithms', [128]),
      tlv('spfStatus', 7),
    );
    net.link(1, 2, unnumbered(1, 1), tlv('linkMsd', msd([41, 3], [41, 3])));
    const { nodes, links } = viewOf(net);
    expect([nodes[0].msd, links[0].msd, nodes[0].algorithms, nodes[0].status]).toEqual([
      {},
      {},
      [0],
      'transit',
    ]);
    expect(ignored(net)).toEqual(['repeated-msd-type', 'no-algorithm-0', 'repeated-msd-type']);
  });
});

test.each<[string, (net: Advertiser) => () => void]>([
  ['unknown-nlri-type', (net) => net.advertise(9, 1, {}, [])],
  ['other-instance', (net) => net.advertise(1, 1, { identifier: 7n }, [])],
  ['no-node-identity', (net) => net.advertise(1, 1, { local: [tlv('asn', 1)] }, [])],
  ['no-node-identity', (net) => net.advertise(2, 1, { remote: [tlv('bgpRouterId', '1.1.1.1')] }, [])],
  ['no-attribute', (net) => net.advertise(1, 1, {}, null)],
  ['no-attribute', (net) => net.barePrefix(1, '10.0.0.0/8', null)],
  ['no-prefix', (net) => net.advertise(4, 1, {}, [])],
  ['no-prefix-metric', (net) => net.barePrefix(1, '::/0', [locatorTlv(0, 5)])],
  ['status-unreachable', (net) => net.prefix(1, '::/0', DOWN)],
  ['no-sid', (net) => net.advertise(6, 1, {}, [END])],
])('an unusable NLRI is shown as %s until it is withdrawn', (reason, advertise) => {
  const net = new Advertiser();
  const withdraw = advertise(net);
  expect(ignored(net)).toEqual([reason]);
  withdraw();
  expect(viewOf(net)).toEqual({ nodes: [], links: [], peers: [], peerSets: [], ignored: [] });
});

describe('the two-way check', () => {
  const v4 = [numbered('10.1.0.1', '10.1.0.2'), numbered('10.1.0.2', '10.1.0.1')];
  const v6 = [numbered('2001:db8::1', '2001:db8::2'), numbered('2001:db8::2', '2001:db8::1')];

  test.each([
    ['crossed identifiers', unnumbered(1, 2), unnumbered(2, 1), 'ipv4,ipv6'],
    ['unknown remote identifiers', unnumbered(1, 0), unnumbered(2, 0), 'ipv4,ipv6'],
    ['our remote identifier wrong', unnumbered(1, 3), unnumbered(2, 1), 'one-way'],
    ['their remote identifier wrong', unnumbered(1, 2), unnumbered(2, 3), 'one-way'],
    ['one family in common', unnumbered(1, 2), unnumbered(2, 1, [2, 9]), 'ipv6'],
    ['no defined family', unnumbered(1, 2, [9]), unnumbered(2, 1), 'no-address-family'],
    ['no descriptors', [], [], 'no-link-descriptors'],
    ['IPv4 addresses, whatever TLV 1185 says', [...v4[0], tlv('addressFamily', 2)], v4[1], 'ipv4'],
    ['IPv6 addresses only', v6[0], v6[1], 'ipv4,ipv6'],
    ['both families, IPv4 not crossed', [...v4[0], ...v6[0]], [...v4[0], ...v6[1]], 'ipv6'],
    ['numbered against unnumbered', v6[0], unnumbered(2, 0), 'one-way'],
  ])('with %s', (_, forward, backward, expected) => {
    const net = twoNodes();
    net.link(1, 2, forward);
    net.link(2, 1, backward);
    const [link] = viewOf(net).links;
    expect(link.reasonCode ?? link.families.join()).toBe(expected);
  });

  test('fails in both directions when one is down', () => {
    const net = twoNodes();
    net.link(1, 2, v6[0]);
    net.link(2, 1, v6[1]);
    net.link(2, 1, v6[1], DOWN);
    expect(viewOf(net).links.map((link) => link.reasonCode)).toEqual(['one-way', 'status-unreachable']);
  });
});

describe('SIDs', () => {
  test('are valid only while a locator of the same node and algorithm covers them', () => {
    const net = twoNodes();
    net.sid(1, SID, END);
    net.link(1, 2, unnumbered(1, 2), endXTlv('fc00:0:1:2::'));
    const expectBoth = (verdict: string) => expect(verdicts(net)).toEqual([verdict, verdict]);
    net.locator(2, 'fc00:0:1::/48');
    net.prefix(1, 'fc00:0:1::/48');
    expectBoth('no-covering-locator');
    net.prefix(1, 'fc00:0:1::/48', locatorTlv(128), locatorTlv(0));
    expectBoth('locator-algorithm-differs');
    net.prefix(1, 'fc00:0:1::/48', locatorTlv(0), DOWN);
    expectBoth('no-covering-locator');
    const withdraw = net.locator(1);
    expectBoth('valid');
    withdraw();
    expectBoth('no-covering-locator');
  });

  test.each([
    ['valid', [behaviorTlv(43), structure(64)]],
    ['valid', [behaviorTlv(CODE.dt46), behaviorTlv(999)]],
    ['no-behavior', []],
    ['unknown-behavior', [behaviorTlv(999), END]],
    ['behavior-not-allowed', [behaviorTlv(CODE.endX)]],
    ['repeated-structure', [END, structure(0), structure(0)]],
    ['oversized-structure', [END, structure(65)]],
    ['algorithm-not-listed', [behaviorTlv(CODE.end, 128)]],
  ])('in a SID NLRI: %s (%#)', (verdict, attributes) => {
    const net = twoNodes();
    net.locator(1);
    net.locator(1, 'fc00::/32', 128);
    net.sid(1, SID, ...attributes);
    expect(verdicts(net)).toEqual([verdict]);
  });

  test('on a link are judged one by one, also inside bundle members', () => {
    const net = twoNodes();
    net.locator(1);
    net.link(
      1,
      2,
      unnumbered(1, 2),
      endXTlv('fc00:0:1:2::', CODE.endX, [structure(0)]),
      endXTlv('fc00:0:1:3::', 52, [structure(64)]),
      endXTlv('fc00:0:1:4::', CODE.end),
      endXTlv('fc00:0:1:5::', CODE.endX, [structure(0), structure(0)]),
      tlv('bundleMember', { id: 7, subTlvs: [endXTlv('fc00:9::')] }),
    );
    expect(verdicts(net)).toEqual([
      'valid',
      'valid',
      'behavior-not-allowed',
      'repeated-structure',
      'no-covering-locator',
    ]);
  });

  test('need a node that advertises SRv6', () => {
    const net = new Advertiser();
    net.locator(1);
    net.sid(1, SID, END);
    expect(verdicts(net)).toEqual(['no-node-nlri']);
    net.advertise(1, 1, {}, []);
    expect(verdicts(net)).toEqual(['no-srv6-capability']);
  });
});

test('nothing is left once every NLRI is withdrawn', () => {
  const net = new Advertiser();
  const advertise = () => [
    net.node(1),
    net.locator(1),
    net.locator(2, 'fc00:0:1::/48'),
    net.sid(1, SID, END),
    net.link(1, 1, unnumbered(1, 1)),
    net.link(1, 2, unnumbered(1, 2), endXTlv('fc00:0:1:2::')),
  ];
  advertise();
  for (const withdraw of advertise()) withdraw();
  const { nodes, prefixes } = net.topology;
  expect([nodes.size, [...prefixes.prefixes()], net.topology.allSids()]).toEqual([0, [], []]);
});

test('the view lists 1,000 ignored prefixes, and counts the rest', () => {
  const net = twoNodes();
  for (let index = 1; index <= 1002; index++) net.prefix(1, `2001:db8:${index}::/48`, DOWN);
  expect(viewOf(net).ignored).toHaveLength(1001);
  expect(viewOf(net).ignored.at(-1)).toMatchObject({ item: '2 more prefixes', reasonCode: 'not-listed' });
});
