/** The exact form of what a router says about itself, and when it says it. */
import { expect, test } from 'vitest';
import { decodeNlri } from '../../../src/wire/nlri.js';
import { firstTlv, tlv } from '../../../src/wire/tlv.js';
import { bytes, tlvHex } from '../wire/bytes.js';
import { bench, descriptorsOf, external, nodeNlri, prefixNlri, SELF } from './bench.js';

const LOCATOR = 'fc00:0:1::/48';
const SRV6 = { locators: [{ prefix: LOCATOR, metric: 7 }] };
const ON_ETH0 = { prefixes: [{ prefix: '2001:db8:1::/64', interface: 'eth0' }] };
const ofKind = (peer, kind) => peer.all.filter((nlri) => decodeNlri(nlri).kind === kind);
const linkTo = (observer, { id }) =>
  ofKind(observer, 'link').find((nlri) => firstTlv(decodeNlri(nlri).remote, 'bgpRouterId') === id);

test('each NLRI has Protocol-ID 4, our AS and id, and no path attribute to spare', () => {
  const [peer] = bench(external(1), SRV6).puppets;
  expect(peer.all.map((nlri) => decodeNlri(nlri).kind).sort()).toEqual(['link', 'node', 'prefix', 'sid']);
  for (const nlri of peer.all) {
    expect(decodeNlri(nlri)).toMatchObject({ protocolId: 4, local: descriptorsOf(SELF) });
    expect(peer.heard(nlri)?.path).toEqual({
      origin: 'igp',
      asPath: [{ type: 'sequence', asns: [SELF.asn] }],
      others: [],
    });
  }
  expect(decodeNlri(ofKind(peer, 'link')[0]).remote).toEqual(descriptorsOf(peer.identity));
});

test('an unnumbered link has its families, a metric, and 0 for an unknown remote id', () => {
  const neighbor = { asn: SELF.asn, id: '10.2.0.1' };
  const link = { interface: 'eth0', session: 'none', asn: neighbor.asn, 'neighbor-id': neighbor.id };
  const [peer] = bench([neighbor], { links: [link] }).puppets;
  const nlri = linkTo(peer, neighbor);
  expect(decodeNlri(nlri).descriptors).toEqual([
    tlv('linkIdentifiers', { local: expect.any(Number), remote: 0 }),
    tlv('addressFamily', 1),
    tlv('addressFamily', 2),
  ]);
  expect(peer.value(nlri, 'igpMetric')).toEqual({ metric: 10, width: 4 });
});

test('each SRv6 TLV is sent once, with zeros in what is unused', () => {
  const [peer] = bench(external(1), SRV6).puppets;
  const [[link], [sid]] = [ofKind(peer, 'link'), ofKind(peer, 'sid')];
  const structure = tlvHex(1252, '20 10 10 00');
  for (const [nlri, type, value] of [
    [nodeNlri(SELF), 1038, '0000 0000'],
    [prefixNlri(SELF, LOCATOR), 1155, '00000007'],
    [prefixNlri(SELF, LOCATOR), 1162, '00 00 0000 00000000'],
    [link, 1106, `0020 20 00 00 00 fc000000000100020000000000000000 ${structure}`],
    [sid, 1250, '001c 00 00'],
    [sid, 1252, '20 10 10 00'],
  ] as const) {
    expect(peer.heard(nlri)?.linkState?.toString('hex')).toContain(
      bytes(tlvHex(type, value)).toString('hex'),
    );
    expect(peer.tlvs(nlri).filter((one) => one.type === type)).toHaveLength(1);
  }
  expect(decodeNlri(sid).descriptors).toEqual([tlv('sidInformation', 'fc00:0:1:1::')]);
});

test("a link's failure overtakes changes that wait for their turn", () => {
  const { node, puppets, clock } = bench(external(2), { timers: { 'min-advertisement': '5s' } });
  const [lost, observer] = puppets;
  const link = linkTo(observer, lost.identity);
  node.config.prefixes = ['2001:db8:1::/64'];
  node.reload();
  node.host.cables[0].cut();
  clock.advance(10);
  expect(observer.value(link, 'spfStatus')).toBe(1);
  expect(ofKind(observer, 'prefix')).toEqual([]);
});

test('a link and a prefix that return get a newer version without a status', () => {
  const { node, puppets, clock } = bench(external(2), ON_ETH0);
  const [lost, observer] = puppets;
  const both = [linkTo(observer, lost.identity), prefixNlri(SELF, '2001:db8:1::/64')];
  const values = (name) => both.map((nlri) => observer.value(nlri, name));
  node.host.cables[0].cut();
  clock.advance(500);
  expect(values('spfStatus')).toEqual([1, 1]);
  const whileDown = values('sequenceNumber');
  node.host.cables[0].mend();
  clock.advance(5000);
  expect(values('spfStatus')).toEqual([undefined, undefined]);
  expect(values('sequenceNumber').map((number, index) => number > whileDown[index])).toEqual([true, true]);
  expect(observer.updates.filter(({ unreach }) => unreach)).toEqual([]);
});

test('SPF runs and their triggers are counted beyond the length of the log', () => {
  const { node, clock } = bench(external(1));
  const { cables } = node.host;
  const before = node.router.routing.spfView();
  for (let round = 0; round < 20; round++) {
    cables[0].cut();
    clock.advance(1000);
    cables[0].mend();
    clock.advance(1000);
  }
  const { runs, triggers, log } = node.router.routing.spfView();
  expect(log.length).toBeLessThan(40);
  expect(Math.min(runs - before.runs, triggers - before.triggers)).toBeGreaterThanOrEqual(40);
});
