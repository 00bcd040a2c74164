import { describe, expect, test } from 'vitest';
import { lsdbView } from '../../../../src/management/views/lsdb.js';
import { locatorsView, routesView } from '../../../../src/management/views/routes.js';
import { learnedLabelViews, sidsView } from '../../../../src/management/views/sids.js';
import { topologyView } from '../../../../src/management/views/topology.js';
import { decodeTlvs, encodeTlvs, frameTlv, tlv } from '../../../../src/wire/tlv.js';
import { encodeReach } from '../../../../src/wire/update.js';
import { bytes, tlvHex } from '../../wire/bytes.js';
import { bench, external, FAR, linkNlri, nodeNlri, prefixNlri, SELF, sequence } from '../bench.js';
import { diamond } from '../rig.js';
import {
  behaviorTlv,
  CODE,
  descriptorsOf,
  locatorTlv,
  numbered,
  unnumbered,
} from '../topology/advertiser.js';

const far = nodeNlri(FAR);
const metric = tlv('igpMetric', { metric: 1, width: 4 });

test('a reflected copy has a LOCAL_PREF, even if the client sent none', () => {
  const clients = [1, 2].map((last) => ({ asn: SELF.asn, id: `10.2.0.${last}`, client: true }));
  const [sender, observer] = bench(clients).puppets;
  sender.announce(far, [sequence(1)], { localPref: undefined });
  expect(observer.heard(far)?.path.localPref).toBe(100);
});

test('a confederation segment from another AS is treated as a withdrawal, and not passed on', () => {
  const { node, puppets } = bench(external(2));
  const [sender, observer] = puppets;
  sender.announce(far, [sequence(1)], { asPath: [{ type: 'confed-sequence', asns: [64512] }] });
  expect(lsdbView(node.router)).toContainEqual(
    expect.objectContaining({ state: 'rejected', reason: expect.stringMatching(/confederation/) }),
  );
  expect(observer.heard(far)).toBeUndefined();
});

test('a path of 2-octet numbers that outgrows its attribute when widened is too large to send', () => {
  const path = { origin: 'igp', asPath: [{ type: 'sequence', asns: Array(17_000).fill(1) }], others: [] };
  const reach = { family: 'bgp-ls-spf', nextHop: ['fe80::1'], path, nlri: [far] };
  const session = { fourOctetAs: true, maxMessageSize: 65535 };
  expect(encodeReach(reach, session)).toEqual({ messages: [], tooLarge: [far] });
});

test('a new version is taken even if its TLVs would grow when encoded again', () => {
  const [sender, observer] = bench(external(2)).puppets;
  const link = linkNlri(FAR, SELF);
  const notUtf8 = frameTlv(1098, Buffer.alloc(255, 0xe9));
  const member = frameTlv(1172, Buffer.concat([Buffer.alloc(4), ...Array(90).fill(notUtf8)]));
  for (const number of [1, 2])
    sender.announce(link, Buffer.concat([encodeTlvs([metric, sequence(number)]), member]));
  expect(observer.value(link, 'sequenceNumber')).toBe(2n);
});

test('link-local, loopback and multicast prefixes get no route, and the view says why', () => {
  const { node, puppets, clock } = bench([FAR]);
  const [peer] = puppets;
  const unroutable = ['fe80::/64', 'ff02::/16', '::1/128', '127.0.0.0/8', '224.0.0.0/4', '239.1.0.0/16'];
  const routable = ['::/0', 'fe8::/16', 'ff::/16', 'fd00::/8', '0.0.0.0/0', '22.0.0.0/8', '240.0.0.0/4'];
  const families = [1, 2].map((family) => tlv('addressFamily', family));
  peer.announce(far, [sequence(1)]);
  const [[ours]] = node.router.topology.node(SELF).links.values();
  const descriptors = [tlv('linkIdentifiers', { local: ours.ids.remote, remote: 0 }), ...families];
  peer.announce(linkNlri(FAR, SELF, { descriptors }), [metric, sequence(1)]);
  for (const prefix of [...unroutable, ...routable]) {
    const nlri = prefixNlri(FAR, prefix, { nlriType: prefix.includes(':') ? 4 : 3 });
    peer.announce(nlri, [tlv('prefixMetric', 0), sequence(1)]);
  }
  clock.advance(5000);
  expect([...node.forwarding.routes.keys()].sort()).toEqual(routable.sort());
  expect(JSON.stringify(routesView(node.router.decision))).toContain('unroutable-prefix');
});

describe('what a receiver overlooks, and what it does not', () => {
  const LOCATOR = 'fc00:0:4::/48';
  const raw = (type: number, hex: string) => ({ type, name: 'unknown', value: bytes(hex) });
  const sidsOf = (rig) => sidsView(rig.decision).map(({ sid, state }) => `${sid} ${state}`);

  test('an unassigned status on a node, a link or a prefix changes no route', () => {
    const rig = diamond();
    rig.node(2, tlv('spfStatus', 3));
    rig.link(3, 4, unnumbered(4, 3), tlv('spfStatus', 2));
    rig.prefix(4, LOCATOR, tlv('spfStatus', 254));
    rig.settle();
    expect(rig.via(LOCATOR)).toEqual(['to2', 'to3']);
  });

  test.each([
    ['their neighbor address is not ours', numbered('10.1.0.2', '10.1.0.9')],
    ['their own address is not our neighbor', numbered('10.1.0.9', '10.1.0.1')],
  ])('a numbered link is one-way if %s', (_, backward) => {
    const rig = diamond();
    rig.link(2, 3, numbered('10.1.0.1', '10.1.0.2'));
    rig.link(3, 2, backward);
    const link = topologyView(rig.decision).links.find(({ from, to }) => from === 'r2' && to === 'r3');
    expect(link?.reasonCode).toBe('one-way');
  });

  test('unknown flags, reserved octets and repeated capabilities do not matter', () => {
    const rig = diamond();
    rig.advertise(1, 4, {}, [raw(1038, 'bfff ffff'), raw(1038, '0000 0000')]);
    rig.prefix(4, LOCATOR, raw(1162, 'ff 00 ffff 00000000'));
    rig.sid(4, 'fc00:0:4:1::', raw(1250, '0001 ff 00'));
    rig.link(4, 2, unnumbered(2, 4), raw(1106, '0005 00 00 00 ff fc000000000400020000000000000000'));
    rig.settle();
    expect(sidsOf(rig)).toEqual(['fc00:0:4:1:: valid', 'fc00:0:4:2:: valid']);
  });

  test('the reserved bits of a peering label do not matter', () => {
    const { topology } = diamond();
    const ends = { local: descriptorsOf(4), remote: descriptorsOf(9) };
    const descriptors = [tlv('ipv4Neighbor', '192.0.2.9')];
    const nlri = { kind: 'link', protocolId: 7, identifier: 0n, ...ends, descriptors };
    topology.setEgress('session', nlri, decodeTlvs(bytes(tlvHex(1101, 'cf 01 ffff f03e80'))));
    expect([...topology.nodes.values()].flatMap((node) => learnedLabelViews(node))).toMatchObject([
      { label: 16000, state: 'valid' },
    ]);
  });

  test("a locator costs its prefix metric, whatever the locator TLV's own says", () => {
    const rig = diamond();
    rig.prefix(4, LOCATOR, locatorTlv(0, 1000), tlv('prefixMetric', 5));
    rig.settle();
    expect(locatorsView(rig.decision)).toMatchObject([{ prefix: LOCATOR, metric: 2 + 5 }]);
  });

  test('of two link MSDs, or two SIDs in one NLRI, the first counts', () => {
    const rig = diamond();
    rig.locator(4);
    rig.link(1, 2, unnumbered(2, 1), ...[3, 9].map((value) => tlv('linkMsd', [{ type: 41, value }])));
    const descriptors = ['fc00:0:4:2::', 'fc00:0:4:1::'].map((sid) => tlv('sidInformation', sid));
    rig.advertise(6, 4, { descriptors }, [behaviorTlv(CODE.end)]);
    rig.settle();
    const link = topologyView(rig.decision).links.find(({ from, to }) => from === 'r1' && to === 'r2');
    expect(link?.msd).toEqual({ 41: 3 });
    expect(sidsOf(rig)).toEqual(['fc00:0:4:2:: valid']);
  });

  test("a transit router forwards by the locator, not by another's SID or its structure", () => {
    const rig = diamond();
    rig.locator(4);
    const structure = tlv('sidStructure', { block: 32, node: 16, function: 16, argument: 64 });
    rig.sid(4, 'fc00:0:4:1::', behaviorTlv(CODE.end), structure);
    rig.settle();
    expect(sidsOf(rig)).toEqual(['fc00:0:4:1:: valid']);
    expect([[...rig.kernel.keys()], rig.decision.fib.sids]).toEqual([[LOCATOR], []]);
  });
});
