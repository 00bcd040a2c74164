import { describe, expect, test } from 'vitest';
import { lsdbView } from '../../../../src/management/views/lsdb.js';
import { topologyView } from '../../../../src/management/views/topology.js';
import { tlv } from '../../../../src/wire/tlv.js';
import {
  bench,
  descriptorsOf,
  external,
  FAR,
  linkNlri,
  nodeNlri,
  prefixNlri,
  SELF,
  sequence,
} from '../bench.js';

const raw = (type, hex) => ({ type, name: 'unknown', value: Buffer.from(hex, 'hex') });
const metric = tlv('igpMetric', { metric: 1, width: 4 });
const node = nodeNlri(FAR);
const link = linkNlri(FAR, SELF);
const prefix = prefixNlri(FAR, '2001:db8:9::/64');
const linkWith = (...descriptors) => linkNlri(FAR, SELF, { descriptors });
const ids = tlv('linkIdentifiers', { local: 1, remote: 0 });
const swapped = Buffer.concat([node.subarray(0, 17), node.subarray(25), node.subarray(17, 25)]);
const loggedFaults = ({ log }) =>
  log.lines.filter(({ message }) => message.startsWith('malformed NLRI')).map(({ fields }) => fields.fault);

describe('the error table of RFC 9815', () => {
  test.each([
    ['no sequence number', node, [tlv('nodeName', 'far')], /sequence number/],
    ['a short sequence number', node, [raw(1181, '00000002')], /1181/],
    ['a link without a metric', link, [sequence(2)], /IGP metric .* missing/],
    ['a 3-octet IGP metric', link, [sequence(2), raw(1095, '000001')], /3 octets/],
    ['a malformed TE metric', link, [sequence(2), metric, raw(1092, '01')], /1092/],
    ['node status 0', node, [sequence(2), tlv('spfStatus', 0)], /reserved value 0/],
    ['link status 255', link, [sequence(2), metric, tlv('spfStatus', 255)], /reserved value 255/],
    ['address family 255 in the attribute', link, [sequence(2), metric, tlv('addressFamily', 255)], /1185/],
    ['prefix status 0', prefix, [sequence(2), tlv('spfStatus', 0)], /reserved value 0/],
    ['a long prefix status', prefix, [sequence(2), raw(1184, '0101')], /1184/],
    ['TLV lengths that do not add up', node, Buffer.from('049d00090000000000000002', 'hex'), /length 9/],
  ])('%s withdraws the earlier copy', (_, nlri, attribute, reason) => {
    const { node: router, puppets } = bench(external(2));
    const [sender, observer] = puppets;
    sender.announce(nlri, [sequence(1), metric]);
    expect(observer.heard(nlri)).toBeDefined();
    sender.announce(nlri, attribute);
    expect(observer.heard(nlri)).toBeUndefined();
    const rejected = () => lsdbView(router.router).filter(({ state }) => state === 'rejected');
    expect(rejected()).toMatchObject([{ reason: expect.stringMatching(reason) }]);
    expect(loggedFaults(router)).toEqual([expect.stringMatching(reason)]);

    sender.announce(nlri, [sequence(3), metric]);
    expect(observer.heard(nlri)).toBeDefined();
    expect(rejected()).toEqual([]);
  });

  test.each([
    ['a node of Protocol-ID 2', nodeNlri(FAR, { protocolId: 2 }), /Protocol-ID 4, not 2/],
    ['a link of Protocol-ID 7', linkNlri(FAR, SELF, { protocolId: 7 }), /Protocol-ID 4, not 7/],
    ['address family 0', linkWith(ids, tlv('addressFamily', 0)), /1185/],
    ['a long address family', linkWith(ids, raw(1185, '0002')), /1185/],
    ['a short link address', linkWith(raw(261, '20010db8')), /261/],
    ['router id 0', nodeNlri({ ...FAR, id: '0.0.0.0' }), /zero/],
    ['descriptors out of order', swapped, /out of order/],
    [
      'a repeated node descriptor',
      nodeNlri(FAR, { local: [...descriptorsOf(FAR), tlv('asn', 1)] }),
      /repeated/,
    ],
  ])('%s is rejected, and the session goes on', (_, nlri, reason) => {
    const { node: router, puppets } = bench(external(2));
    const [sender, observer] = puppets;
    sender.announce(nlri, [sequence(1), metric]);
    expect(observer.heard(nlri)).toBeUndefined();
    expect(lsdbView(router.router)).toContainEqual(
      expect.objectContaining({ state: 'rejected', reason: expect.stringMatching(reason) }),
    );
    expect(loggedFaults(router)).toEqual([expect.stringMatching(reason)]);
    sender.announce(node, [sequence(1)]);
    expect(observer.heard(node)).toBeDefined();
  });

  test.each([
    ['no attribute at all', node, undefined],
    ['a prefix without a metric', prefix, [sequence(1)]],
    ['a prefix from another protocol', prefixNlri(FAR, '::/0', { protocolId: 5 }), [sequence(1)]],
    ['a node without an AS', nodeNlri(FAR, { local: [tlv('bgpRouterId', FAR.id)] }), [sequence(1)]],
    ['an unassigned status', node, [sequence(1), tlv('spfStatus', 77)]],
    ['an unassigned link status', link, [sequence(1), metric, tlv('spfStatus', 2)]],
    ['an unassigned prefix status', prefix, [sequence(1), tlv('spfStatus', 254)]],
    ['an unassigned address family', linkWith(ids, tlv('addressFamily', 9)), [sequence(1), metric]],
    ['attribute TLVs out of order', link, [sequence(1), metric]],
    ['a misplaced TLV', node, [sequence(1), raw(1095, '01')]],
  ])('%s is relayed', (_, nlri, attribute) => {
    const [sender, observer] = bench(external(2)).puppets;
    sender.announce(nlri, attribute);
    expect(observer.heard(nlri)).toBeDefined();
  });

  test('a flood of malformed NLRI does not flood the log', () => {
    const { node: router, puppets } = bench(external(1));
    for (let count = 0; count < 50; count++) puppets[0].announce(node, [sequence(1), tlv('spfStatus', 0)]);
    expect(loggedFaults(router).length).toBeGreaterThan(0);
    expect(loggedFaults(router).length).toBeLessThan(10);
  });

  test('an NLRI that loses its attribute leaves the topology', () => {
    const { node: router, puppets } = bench(external(1));
    const ids = () => topologyView(router.router.decision).nodes.map(({ id }) => id);
    puppets[0].announce(node, [sequence(1)]);
    expect(ids()).toContain(FAR.id);
    puppets[0].announce(node, undefined);
    expect(ids()).not.toContain(FAR.id);
  });
});

test('NLRI are counted by kind as they come, change, are rejected and go', () => {
  const { node: subject, puppets, clock } = bench(external(1));
  const summary = () => subject.router.lsdbSummary()[0];
  const { entries } = summary();
  const prefixes = [1, 2, 3].map((n) => prefixNlri(FAR, `2001:db8:9:${n}::/64`));
  puppets[0].announce(nodeNlri(FAR), [sequence(1)]);
  for (const version of [1, 2])
    for (const one of prefixes) puppets[0].announce(one, [sequence(version), tlv('prefixMetric', 0)]);
  expect(summary().entries).toEqual({ ...entries, node: entries.node + 1, prefix: entries.prefix + 3 });

  puppets[0].withdraw(prefixes[0]);
  puppets[0].announce(prefixes[1], [tlv('prefixMetric', 0)]);
  clock.advance(5000);
  expect(summary()).toMatchObject({ entries: { prefix: entries.prefix + 1 }, rejected: 1 });
});
