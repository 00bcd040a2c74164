import { describe, expect, test } from 'vitest';
import { SequenceNumbers } from '../../../src/lsdb/sequence.js';
import { decodeNlri } from '../../../src/wire/nlri.js';
import { firstTlv, tlv } from '../../../src/wire/tlv.js';
import { memory } from '../../support/simulation.js';
import { bench, external, nodeNlri, prefixNlri, SELF, sequence } from './bench.js';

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
