import { describe, expect, test } from 'vitest';
import { parseConfig } from '../../../../src/config/parse.js';
import { lsdbView } from '../../../../src/management/views/lsdb.js';
import { decodeNlri } from '../../../../src/wire/nlri.js';
import { encodeTlvs, frameTlv, tlv } from '../../../../src/wire/tlv.js';
import { bench, descriptorsOf, external, FAR, linkNlri, nodeNlri, SELF, sequence } from '../bench.js';

const EXIT = linkNlri(FAR, { asn: 64500, id: '192.0.2.9' }, { protocolId: 7 });
const named = (name) => [tlv('linkName', name)];
const linkState = (peers, settings = {}) => bench(peers, settings, 'bgp-ls');
const controller = (exported, asn = 64900) => ({ asn, id: '10.2.0.1', controller: true, export: exported });
const internal = (number, client = true) => ({ asn: SELF.asn, id: `10.3.0.${number}`, client });
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

describe('the decision process', () => {
  const [low, high] = external(2);
  const sameAs = { ...high, asn: low.asn };
  test.each([
    ['LOCAL_PREF', internal(1), { localPref: 200, via: [1, 2] }, low, {}],
    ['the AS_PATH', high, {}, low, { via: [1] }],
    ['ORIGIN', high, {}, low, { origin: 'incomplete' }],
    ['MED', sameAs, { med: 1 }, low, { med: 2 }],
    ['the identifier, not the MED of another AS', low, { med: 2 }, high, { med: 1 }],
    ['eBGP before iBGP', { ...low, id: '10.8.0.1' }, {}, internal(1), { via: [1] }],
    ['ORIGINATOR_ID', internal(2), { originatorId: '1.1.1.1' }, internal(1), {}],
    [
      'CLUSTER_LIST',
      internal(2),
      { originatorId: '1.1.1.1', clusterList: ['2.2.2.2'] },
      internal(1),
      { originatorId: '1.1.1.1', clusterList: ['2.2.2.2', '3.3.3.3'] },
    ],
  ])('goes by %s', (_, winner, winning, loser, losing) => {
    const [first, second, witness] = linkState([loser, winner, { asn: 64000, id: '10.4.0.1' }]).puppets;
    first.announce(EXIT, [...named('loser'), sequence(9)], losing);
    expect(witness.value(EXIT, 'linkName')).toBe('loser');
    second.announce(EXIT, named('winner'), winning);
    first.announce(EXIT, [...named('loser'), sequence(10)], losing);
    expect(witness.value(EXIT, 'linkName')).toBe('winner');
  });
});

describe('error handling', () => {
  test.each([
    ['a TLV that overruns the attribute', hex('044a 0009 61')],
    ['a sub-TLV that overruns its TLV', frameTlv(1172, hex('00000001 044a 0009 61'))],
  ])('%s costs the whole attribute, and the NLRI travels on', (_, bad) => {
    const { node, puppets } = linkState(external(2));
    puppets[0].announce(EXIT, Buffer.concat([encodeTlvs(named('x')), bad]));
    expect(puppets[1].heard(EXIT)).toMatchObject({ linkState: undefined });
    expect(JSON.stringify(node.log)).toContain('malformed BGP-LS Attribute discarded');
  });

  test.each([
    ['a fixed length that is wrong', EXIT, frameTlv(1089, hex('01'))],
    ['an unknown NLRI type', frameTlv(999, hex('abcd')), frameTlv(9999, hex('01'))],
    ['an NLRI without a node', frameTlv(1, hex('07 0000000000000000')), frameTlv(1026, hex('61'))],
  ])('%s is relayed as it came', (_, nlri, attribute) => {
    const { node, puppets } = linkState(external(2));
    puppets[0].announce(nlri, attribute);
    expect(puppets[1].heard(nlri)?.linkState).toEqual(attribute);
    expect(lsdbView(node.router).filter(({ family }) => family === 'bgp-ls')).toMatchObject([
      { state: 'up' },
    ]);
  });

  test('an NLRI whose TLVs are out of order is discarded, and shown with the reason', () => {
    const { node, puppets } = linkState(external(2));
    const node516Then512 = frameTlv(256, encodeTlvs(descriptorsOf(FAR).reverse()));
    puppets[0].announce(frameTlv(1, Buffer.concat([hex('07 0000000000000000'), node516Then512])), named('x'));
    expect(puppets[1].all).toEqual([]);
    expect(lsdbView(node.router).at(-1)).toMatchObject({
      family: 'bgp-ls',
      state: 'rejected',
      reason: expect.stringContaining('out of order'),
    });
  });
});

describe('export', () => {
  const protocols = (puppet) => [...new Set(puppet.all.map((one) => decodeNlri(one).protocolId))].sort();

  test.each([
    [undefined, [7]],
    [[], []],
    [['fabric'], [4]],
    [
      ['epe', 'fabric'],
      [4, 7],
    ],
  ])('%j gives the Protocol-IDs %j', (exported, expected) => {
    const [a, b] = external(2);
    const [source, ...takers] = linkState([a, { ...b, export: exported }, controller(exported)]).puppets;
    expect(takers[1].session.families).toEqual(['bgp-ls']);
    source.announce(EXIT, named('x'));
    source.announce(nodeNlri(FAR), []);
    expect(takers.map(protocols)).toEqual([expected, expected]);
  });

  test('what a controller sends is neither used nor relayed', () => {
    const { node, puppets } = linkState([controller(['epe']), ...external(1)]);
    puppets[0].announce(EXIT, named('x'));
    expect(puppets[1].all).toEqual([]);
    expect(node.router.linkState.lsdb.entries.size).toBe(0);
    expect(JSON.stringify(node.log)).toContain('they come from a controller');
  });

  test('a controller in our AS gets what came by iBGP, and loses it once it is marked down', () => {
    const [source, taker] = linkState([internal(1, false), controller(['epe'], SELF.asn)]).puppets;
    source.announce(EXIT, named('x'));
    expect(taker.all).toEqual([EXIT]);
    source.announce(EXIT, [tlv('spfStatus', 1)]);
    expect(taker.all).toEqual([]);
  });

  test('the fabric is translated, and follows the LSDB', () => {
    const [source, taker] = linkState([...external(1), controller(['fabric'])]).puppets;
    source.family = 'bgp-ls-spf';
    const withId = (node) => [...descriptorsOf(node), tlv('igpRouterId', Buffer.from(node.id.split('.')))];
    const link = linkNlri(FAR, SELF, {
      local: withId(FAR),
      remote: withId(SELF),
      descriptors: [tlv('linkIdentifiers', { local: 1, remote: 0 })],
    });
    const metric = tlv('igpMetric', { metric: 2 ** 24, width: 4 });
    source.announce(linkNlri(FAR, SELF), [metric, sequence(1)]);
    expect(taker.tlvs(link)).toEqual([tlv('igpMetric', { metric: 2 ** 24 - 1, width: 3 })]);
    const sent = taker.updates.length;
    source.announce(linkNlri(FAR, SELF), [metric, sequence(2)]);
    expect(taker.updates).toHaveLength(sent);
    source.announce(linkNlri(FAR, SELF), [metric, sequence(3), tlv('spfStatus', 1)]);
    expect(taker.heard(link)).toBeUndefined();

    source.announce(nodeNlri(FAR), [sequence(1), tlv('spfStatus', 2)]);
    expect(taker.tlvs(nodeNlri(FAR, { local: withId(FAR) }))).toEqual([tlv('nodeFlags', 0x80)]);
  });

  const peer = { neighbor: '192.0.2.2', asn: 1 };
  test.each([
    [{ controllers: [{ ...peer, export: ['all'] }] }, /controllers\[0\].export\[0\]/],
    [{ controllers: [peer], sessions: [peer] }, /already has a session/],
    [{ controllers: [peer], 'external-peers': [{ ...peer, name: 'x' }] }, /external-peers\[0\].neighbor/],
    [{ sessions: [peer], links: [{ interface: 'a', session: peer.neighbor, export: [] }] }, /applies only/],
  ])('%j is refused', (config, message) => {
    expect(() => parseConfig(JSON.stringify({ router: SELF, ...config }), 'x')).toThrow(message);
  });
});
