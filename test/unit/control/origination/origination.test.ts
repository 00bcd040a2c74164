import { describe, expect, test } from 'vitest';
import { SequenceNumbers } from '../../../../src/control/lsdb/originator.js';
import { spfView } from '../../../../src/management/views/topics.js';
import { decodeNlri } from '../../../../src/wire/nlri.js';
import { firstTlv, tlv } from '../../../../src/wire/tlv.js';
import { memory } from '../../../support/simulation.js';
import { bytes, tlvHex } from '../../wire/bytes.js';
import { bench, descriptorsOf, external, nodeNlri, prefixNlri, SELF, sequence } from '../bench.js';

const own = nodeNlri(SELF);
const ECHO = { via: [SELF.asn] };
const ofKind = (peer, kind) => peer.all.filter((bytes) => decodeNlri(bytes).kind === kind);
const linkTo = (observer, { id }) =>
  ofKind(observer, 'link').find((bytes) => firstTlv(decodeNlri(bytes).remote, 'bgpRouterId') === id);

describe('origination', () => {
  test('an SRv6 router advertises its capabilities, locators and SIDs', () => {
    const locators = [{ prefix: 'fc00:0:1::/48' }, { prefix: 'fc00:80:1::/48', algorithm: 128 }];
    const [peer] = bench(external(1), {
      locators,
      algorithms: [{ id: 128 }],
      router: { status: 'no-transit' },
    }).puppets;
    expect(peer.tlvs(own).map(({ type }) => type)).toEqual([266, 1026, 1035, 1038, 1039, 1181, 1184]);
    expect(peer.value(own, 'srAlgorithms')).toEqual([0, 128]);
    expect(peer.value(own, 'spfStatus')).toBe(2);
    expect(peer.value(own, 'nodeMsd').map(({ type }) => type)).toEqual([41, 42, 44, 45]);
    expect(peer.value(prefixNlri(SELF, 'fc00:80:1::/48'), 'srv6Locator')).toMatchObject({
      algorithm: 128,
      metric: 0,
    });

    const structure = { block: 32, node: 16, function: 16, argument: 0 };
    expect(ofKind(peer, 'sid').map((sid) => peer.value(sid, 'sidStructure'))).toEqual([structure, structure]);
    const endX = peer.tlvs(linkTo(peer, peer.identity)).filter(({ name }) => name === 'endXSid');
    expect(endX.map(({ value }) => [value.algorithm, value.subTlvs[0].value])).toEqual([
      [0, structure],
      [128, structure],
    ]);
  });

  test('a router without a locator does not claim SRv6', () => {
    const [peer] = bench(external(1)).puppets;
    expect(peer.tlvs(own).map(({ name }) => name)).toEqual(['nodeName', 'sequenceNumber']);
  });

  test('a failed link and its prefix are marked down, and withdrawn when the timer ends', () => {
    const { node, puppets, clock } = bench(external(2), {
      prefixes: [{ prefix: '2001:db8:1::/64', interface: 'eth0' }],
    });
    const [lost, observer] = puppets;
    const going = [linkTo(observer, lost.identity), prefixNlri(SELF, '2001:db8:1::/64')];
    const before = going.map((nlri) => observer.value(nlri, 'sequenceNumber'));
    node.host.cables[0].cut();
    clock.advance(1990);
    expect(going.map((nlri) => observer.value(nlri, 'spfStatus'))).toEqual([1, 1]);
    going.forEach((nlri, index) =>
      expect(observer.value(nlri, 'sequenceNumber')).toBeGreaterThan(before[index]),
    );
    clock.advance(20);
    expect(going.map((nlri) => observer.heard(nlri))).toEqual([undefined, undefined]);
  });

  test('a link that returns within the timer loses its status and is never withdrawn', () => {
    const { node, puppets, clock } = bench(external(2));
    const [lost, observer] = puppets;
    const link = linkTo(observer, lost.identity);
    node.host.cables[0].cut();
    clock.advance(500);
    node.host.cables[0].mend();
    clock.advance(5000);
    expect(observer.tlvs(link).map(({ name }) => name)).toEqual(['igpMetric', 'linkName', 'sequenceNumber']);
    expect(observer.updates.filter(({ unreach }) => unreach)).toEqual([]);
  });

  test('a stopping router marks itself down, then withdraws everything, then closes', () => {
    const { node, puppets, clock } = bench(external(1), { locators: [{ prefix: 'fc00:0:1::/48' }] });
    const [peer] = puppets;
    const advertised = peer.all;
    let stopped = false;
    node.router.stop(() => (stopped = true));
    clock.advance(10);
    expect([peer.value(own, 'spfStatus'), stopped]).toEqual([1, false]);
    clock.advance(300);
    expect(peer.updates.flatMap(({ unreach }) => unreach?.nlri ?? []).sort(Buffer.compare)).toEqual(
      advertised.sort(Buffer.compare),
    );
    expect(stopped).toBe(true);
  });
});

describe('our own NLRI coming back (RFC 9815 §6.1.1)', () => {
  test('a newer copy is outbid at once, and a second only after the delay', () => {
    const { node, puppets, clock } = bench(external(2));
    const [echo, observer] = puppets;
    echo.announce(own, [sequence(2n ** 40n)], ECHO);
    expect(observer.value(own, 'sequenceNumber')).toBe(2n ** 40n + 1n);
    expect(observer.value(own, 'nodeName')).toBe('r0');

    echo.announce(own, [sequence(2n ** 41n)], ECHO);
    clock.advance(4900);
    expect(observer.value(own, 'sequenceNumber')).toBe(2n ** 40n + 1n);
    clock.advance(200);
    expect(observer.value(own, 'sequenceNumber')).toBe(2n ** 41n + 1n);
    expect(node.log.lines).toContainEqual(
      expect.objectContaining({ message: expect.stringMatching(/another router/) }),
    );
    expect(node.state.bootCount.load()).toBe(2 ** 9);
  });

  test('an equal number is outbid only if the attributes differ, and a lower one never', () => {
    const [echo] = bench(external(1)).puppets;
    const ours = echo.value(own, 'sequenceNumber');
    echo.announce(own, echo.tlvs(own), ECHO);
    echo.announce(own, [sequence(ours - 1n)], ECHO);
    expect(echo.value(own, 'sequenceNumber')).toBe(ours);
    echo.announce(own, [sequence(ours)]);
    expect(echo.value(own, 'sequenceNumber')).toBe(ours + 1n);
  });

  test('one that we no longer originate is marked down, then withdrawn', () => {
    const { puppets, clock } = bench(external(2));
    const [echo, observer] = puppets;
    const old = prefixNlri(SELF, '2001:db8:dead::/64');
    echo.announce(old, [tlv('prefixMetric', 0), sequence(2n ** 40n)], ECHO);
    expect(observer.value(old, 'spfStatus')).toBe(1);
    expect(observer.value(old, 'sequenceNumber')).toBeGreaterThan(2n ** 40n);
    const down = echo.tlvs(old);
    clock.advance(2000);
    echo.announce(old, down, ECHO);
    expect(observer.heard(old)).toBeUndefined();
  });

  test('the last sequence number cannot be outbid, and does no harm', () => {
    const [echo] = bench(external(1)).puppets;
    const ours = echo.tlvs(own);
    echo.announce(own, [sequence(2n ** 64n - 1n)], ECHO);
    expect(echo.tlvs(own)).toEqual(ours);
  });
});

describe('sequence numbers', () => {
  test('grow across restarts, also after the lower half has carried', () => {
    const stored = memory<number>();
    const first = new SequenceNumbers(stored);
    first.after(first.next() + 2n ** 32n - 3n);
    const last = first.next();
    expect(last).toBe(2n << 32n);
    expect(new SequenceNumbers(stored).next()).toBeGreaterThan(last);
  });

  test('wrap after the last one', () => {
    const numbers = new SequenceNumbers(memory<number>());
    expect(numbers.after(2n ** 64n - 2n)).toBe(2n ** 64n - 1n);
    expect(numbers.next()).toBe(1n);
  });
});

describe('the form and timing of our own NLRI', () => {
  const LOCATOR = 'fc00:0:1::/48';
  const SRV6 = { locators: [{ prefix: LOCATOR, metric: 7 }] };
  const ON_ETH0 = { prefixes: [{ prefix: '2001:db8:1::/64', interface: 'eth0' }] };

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
    const before = spfView(node.router.decision);
    for (let round = 0; round < 20; round++) {
      cables[0].cut();
      clock.advance(1000);
      cables[0].mend();
      clock.advance(1000);
    }
    const { runs, triggers, log } = spfView(node.router.decision);
    expect(log.length).toBeLessThan(40);
    expect(Math.min(runs - before.runs, triggers - before.triggers)).toBeGreaterThanOrEqual(40);
  });
});
