import { describe, expect, test } from 'vitest';
import { exportedNlri } from '../../../../src/control/bgp/families/bgp-ls/fabric-export.js';
import { lsdbView } from '../../../../src/management/views/lsdb.js';
import { spfView } from '../../../../src/management/views/topics.js';
import { encodeMessage } from '../../../../src/wire/message.js';
import { decodeNlri } from '../../../../src/wire/nlri.js';
import { firstTlv, tlv } from '../../../../src/wire/tlv.js';
import { bench, external, FAR, nodeNlri, prefixNlri, SELF, sequence } from '../bench.js';

const far = nodeNlri(FAR);
const named = (name, number) => [tlv('nodeName', name), sequence(number)];
const inUse = (node) => lsdbView(node.router).some(({ originator }) => originator === FAR.id);

test("the view lists an originator's prefixes in order, however they came", () => {
  const { node, puppets } = bench([FAR]);
  const prefixes = ['2001:db8:1::/48', '2001:db8:2::/48', '2001:db8:10::/48'];
  for (const prefix of prefixes.toReversed())
    puppets[0].announce(prefixNlri(FAR, prefix), [tlv('prefixMetric', 0), sequence(1)]);
  const rows = lsdbView(node.router).filter(({ originator }) => originator === FAR.id);
  expect(rows.map(({ subject }) => subject)).toEqual(prefixes);
});

describe('selection (RFC 9815 §6.1)', () => {
  test("the originator's own copy beats a higher sequence number, until its session ends", () => {
    const { puppets, clock } = bench([FAR, ...external(2)]);
    const [originator, relay, observer] = puppets;
    relay.announce(far, named('relayed', 9), { via: [FAR.asn] });
    originator.announce(far, named('direct', 2));
    expect(observer.value(far, 'nodeName')).toBe('direct');
    originator.neighbors.stop();
    clock.advance(10);
    expect(observer.value(far, 'nodeName')).toBe('relayed');
  });

  test("a peer with the originator's id in another AS is not the originator", () => {
    const [namesake, relay, observer] = bench([{ ...FAR, asn: 65200 }, ...external(2)]).puppets;
    relay.announce(far, named('newer', 9));
    namesake.announce(far, named('older', 2));
    expect(observer.value(far, 'nodeName')).toBe('newer');
  });

  test("a peer's new copy replaces its earlier one, even with a lower sequence number", () => {
    const [relay, observer] = bench(external(2)).puppets;
    relay.announce(far, named('first', 9));
    relay.announce(far, named('second', 2));
    expect(observer.value(far, 'nodeName')).toBe('second');
  });

  test('the highest sequence number wins, compared as 64 unsigned bits', () => {
    const [low, high, observer] = bench(external(3)).puppets;
    low.announce(far, named('newer', 2n ** 63n + 1n));
    high.announce(far, named('older', 2n ** 63n));
    expect(observer.value(far, 'nodeName')).toBe('newer');
  });

  test.each([0, 1])(
    'at equal sequence numbers the higher BGP Identifier wins, when peer %i is first',
    (first) => {
      const { puppets } = bench(external(3));
      for (const index of [first, 1 - first]) puppets[index].announce(far, named(`from ${index}`, 5));
      expect(puppets[2].value(far, 'nodeName')).toBe('from 1');
    },
  );

  test('a copy without an attribute ranks below any that has one', () => {
    const [low, high, observer] = bench(external(3)).puppets;
    high.announce(far, undefined);
    low.announce(far, named('whole', 0));
    expect(observer.value(far, 'nodeName')).toBe('whole');
  });
});

describe('flooding', () => {
  test('an unchanged or older copy is not passed on', () => {
    const [first, second, observer] = bench(external(3)).puppets;
    first.announce(far, named('far', 5));
    const sent = observer.updates.length;
    first.announce(far, named('far', 5));
    second.announce(far, named('far', 5));
    second.announce(far, named('old', 4));
    expect(observer.updates).toHaveLength(sent);
  });

  test('a new sequence number alone is passed on, and runs no SPF', () => {
    const { node, puppets, clock } = bench(external(2));
    puppets[0].announce(far, named('far', 5));
    clock.advance(5000);
    const before = spfView(node.router.decision);
    puppets[0].announce(far, named('far', 6));
    clock.advance(5000);
    expect(puppets[1].value(far, 'sequenceNumber')).toBe(6n);
    expect(spfView(node.router.decision)).toEqual(before);
  });

  test('a copy with our AS in its path is a withdrawal', () => {
    const [relay, observer] = bench(external(2)).puppets;
    relay.announce(far, named('far', 5));
    relay.announce(far, named('far', 6), { via: [SELF.asn] });
    expect(observer.heard(far)).toBeUndefined();
  });

  test('peers hear the new path after a move to an equal copy, and no withdrawal', () => {
    const { puppets, clock } = bench(external(3));
    const [first, second, observer] = puppets;
    for (const relay of [first, second]) relay.announce(far, named('far', 5), { via: [FAR.asn] });
    first.withdraw(far);
    clock.advance(500);
    expect(observer.asPath(far)).toEqual([SELF.asn, second.identity.asn, FAR.asn]);
    expect(observer.updates.filter(({ unreach }) => unreach)).toEqual([]);
  });

  test('a longer path is trusted only once it has outlasted the settle time', () => {
    const { node, puppets, clock } = bench(external(3));
    const [short, long, observer] = puppets;
    short.announce(far, named('far', 5), { via: [FAR.asn] });
    long.announce(far, named('far', 5), { via: [1, FAR.asn] });
    short.withdraw(far);
    expect(observer.heard(far)).toBeUndefined();
    expect(inUse(node)).toBe(true);
    clock.advance(500);
    expect(observer.asPath(far)).toEqual([SELF.asn, long.identity.asn, 1, FAR.asn]);
  });

  test("a relay's withdrawal takes effect after the retain time, and the originator's at once", () => {
    const { node, puppets, clock } = bench([FAR, ...external(1)]);
    const [originator, relay] = puppets;
    relay.announce(far, named('far', 5));
    relay.withdraw(far);
    clock.advance(2900);
    expect(inUse(node)).toBe(true);
    clock.advance(100);
    expect(inUse(node)).toBe(false);

    originator.announce(far, named('far', 6));
    originator.withdraw(far);
    expect(inUse(node)).toBe(false);
  });

  test('a new session gets the database, then End-of-RIB, and a route refresh gets it again', () => {
    const [peer] = bench(external(1), { prefixes: ['2001:db8:1::/64'] }).puppets;
    expect(peer.updates.filter(({ endOfRib }) => endOfRib === 'bgp-ls-spf')).toHaveLength(1);
    const initial = peer.updates.slice(
      0,
      peer.updates.findIndex(({ endOfRib }) => endOfRib),
    );
    expect(initial.flatMap(({ reach }) => reach!.nlri)).toContainEqual(prefixNlri(SELF, '2001:db8:1::/64'));
    peer.updates.length = 0;
    peer.send([encodeMessage({ type: 'route-refresh', family: 'bgp-ls-spf', subtype: 0 })]);
    expect(peer.updates.flatMap(({ reach }) => reach!.nlri)).toHaveLength(3);
  });

  test('the advertisement interval delays changes, but not a status or a withdrawal', () => {
    const { puppets, clock } = bench(external(2), { timers: { 'min-advertisement': '5s' } });
    const [relay, observer] = puppets;
    relay.announce(far, named('far', 5));
    expect(observer.heard(far)).toBeUndefined();
    clock.advance(5000);
    expect(observer.value(far, 'sequenceNumber')).toBe(5n);
    relay.announce(far, [sequence(6), tlv('spfStatus', 1)]);
    expect(observer.value(far, 'spfStatus')).toBe(1);
    relay.withdraw(far);
    expect(observer.heard(far)).toBeUndefined();
  });

  test('an NLRI that outgrows a message is withdrawn and logged', () => {
    const { node, puppets } = bench(external(2));
    const [relay, observer] = puppets;
    relay.announce(far, named('far', 5));
    const header = 19 + 4 + 4 + 9 + 3 + 21 + far.length + 4;
    relay.announce(far, [sequence(6), tlv('opaqueNode', Buffer.alloc(65535 - header - 16))]);
    expect(observer.heard(far)).toBeUndefined();
    expect(node.log.lines.map(({ message }) => message)).toContainEqual(expect.stringMatching(/too large/));
  });

  test('unknown TLVs, NLRI types and transitive attributes are relayed byte for byte', () => {
    const [relay, observer] = bench(external(2)).puppets;
    const strange = Buffer.from('fde80003010203', 'hex');
    const linkState = Buffer.from('fde90002abcd049d00080000000000000001', 'hex');
    const value = Buffer.from('beef', 'hex');
    for (const nlri of [strange, far]) {
      relay.announce(nlri, linkState, {
        others: [
          { flags: 0xc0, code: 200, value },
          { flags: 0x80, code: 201, value },
        ],
      });
      expect(observer.heard(nlri)?.linkState).toEqual(linkState);
      expect(observer.heard(nlri)?.path.others).toEqual([{ flags: 0xe0, code: 200, value }]);
    }
  });
});

describe('route reflection (RFC 4456)', () => {
  const internal = (last, client) => ({ asn: SELF.asn, id: `10.2.0.${last}`, client });
  const cluster = () =>
    bench([internal(1, true), internal(2, false), internal(3, false), ...external(1)]).puppets;

  test("a client's NLRI goes to everybody, with its originator and our cluster", () => {
    const [client, peer, , outside] = cluster();
    client.announce(far, named('far', 1));
    expect(peer.heard(far)?.path).toMatchObject({
      originatorId: '10.2.0.1',
      clusterList: [SELF.id],
      asPath: [],
    });
    expect(outside.heard(far)?.path.originatorId).toBeUndefined();
    expect(outside.asPath(far)).toEqual([SELF.asn]);
    expect(client.heard(far)).toBeUndefined();
  });

  test("a non-client's NLRI goes to clients, and not to other non-clients", () => {
    const [client, peer, otherPeer] = cluster();
    peer.announce(far, named('far', 1));
    expect(client.heard(far)).toBeDefined();
    expect(otherPeer.heard(far)).toBeUndefined();
  });

  test.each([{ clusterList: [SELF.id], originatorId: '10.2.0.9' }, { originatorId: SELF.id }])(
    'a copy that has been here before is dropped: %j',
    (path) => {
      const [client, peer] = cluster();
      client.announce(far, named('far', 1), path);
      expect(peer.heard(far)).toBeUndefined();
    },
  );
});

describe.each([
  ['bgp-ls-spf', nodeNlri(FAR)],
  ['bgp-ls', nodeNlri(FAR, { protocolId: 7 })],
])('well-known communities in %s (RFC 1997)', (family, nlri) => {
  const NO_EXPORT = 'ffffff01';
  const TLVS = [tlv('nodeName', 'far'), sequence(1)];
  const tagged = (hex: string) => ({ others: [{ flags: 0xc0, code: 8, value: Buffer.from(hex, 'hex') }] });
  const knowsFar = (puppet) =>
    puppet.all.some((nlri) => firstTlv(decodeNlri(nlri).local, 'bgpRouterId') === FAR.id);

  function surroundings() {
    const controller = { controller: true, export: ['epe', 'fabric'] };
    const { node, puppets, clock } = bench(
      [
        ...external(3),
        { asn: SELF.asn, id: '10.2.0.1' },
        { asn: 64900, id: '10.2.0.2', ...controller },
        { asn: SELF.asn, id: '10.2.0.3', ...controller },
      ],
      {},
      family,
    );
    const [first, second, outside, inside, outsideController, insideController] = puppets;
    outsideController.family = insideController.family = 'bgp-ls';
    const listeners = Object.entries({ inside, insideController, outside, outsideController });
    const audience = () => listeners.filter(([, puppet]) => knowsFar(puppet)).map(([name]) => name);
    return { node, clock, first, second, outside, insideController, audience };
  }
  const INTERNAL = ['inside', 'insideController'];
  const ALL = [...INTERNAL, 'outside', 'outsideController'];

  test('limit who hears of an NLRI, for as long as it has them', () => {
    const { node, first, outside, audience } = surroundings();
    for (const [communities, expected] of [
      [NO_EXPORT, INTERNAL],
      ['fde90001', ALL],
      ['fde90001ffffff03', INTERNAL],
      [`${NO_EXPORT}ffffff02`, []],
      ['00ffffff01000000', ALL],
    ] as const) {
      first.announce(nlri, TLVS, tagged(communities));
      expect(audience(), communities).toEqual(expected);
      expect(lsdbView(node.router)).toContainEqual(expect.objectContaining({ originator: FAR.id }));
    }
    expect(outside.heard(nlri)?.path).toMatchObject(tagged('00ffffff01000000'));
  });

  if (family === 'bgp-ls-spf') {
    test("bind a translation, which never takes another NLRI's communities", () => {
      const { first, insideController } = surroundings();
      const prefixes = [1, 2].map((n) => prefixNlri(FAR, `2001:db8:${n}::/48`));
      for (const [n, prefix] of prefixes.entries())
        first.announce(prefix, [tlv('prefixMetric', 0), sequence(1)], tagged(`${NO_EXPORT}fde9000${n}`));
      const paths = prefixes.map((prefix) => insideController.heard(exportedNlri(prefix))?.path);
      expect(paths).toMatchObject([tagged(NO_EXPORT), tagged(NO_EXPORT)]);
    });
  }

  test('take effect when an otherwise equal copy takes over', () => {
    const { clock, first, second, audience } = surroundings();
    first.announce(nlri, TLVS);
    second.announce(nlri, TLVS, tagged(NO_EXPORT));
    expect(audience()).toEqual(ALL);
    first.withdraw(nlri);
    clock.advance(1000);
    expect(audience()).toEqual(INTERNAL);
  });
});
