import { describe, expect, test } from 'vitest';
import * as library from '../../../src/library/index.js';
import { answerPath } from '../../../src/management/views/policies.js';
import { squareWithController } from '../../support/fabric-bytes.js';

const { BgpError, decodeMessage, decodeNlri, decodeTlvs, encodeTlvs, Fabric, firstTlv, tlv } = library;
const ACROSS = { from: 'leaf1', to: 'leaf2' };
const QUICK = { ...ACROSS, path: { minimize: 'delay' } } as const;

function listen(family) {
  const square = squareWithController(family);
  const fabric = new Fabric();
  const follow = () => {
    square.simulation.settle();
    const messages = square.heard();
    expect(messages.flatMap((message) => fabric.receive(message))).toEqual([]);
    return messages.map((message) => decodeMessage(message));
  };
  const messages = follow();
  const nodeUpdate = (name: string) =>
    messages.findLast(
      ({ reach, linkState }) =>
        linkState &&
        decodeNlri(reach.nlri[0]).kind === 'node' &&
        firstTlv(decodeTlvs(linkState), 'nodeName') === name,
    );
  const via = (question) => fabric.path(question).links?.map(({ to }) => to);
  return { ...square, fabric, follow, nodeUpdate, via };
}

test('the exports are those that are promised', () => {
  expect(Object.keys(library).sort().join(' ')).toBe(
    'BgpError Fabric MalformedError MessageStream NlriType ProtocolId allTlvs decodeMessage decodeNlri ' +
      'decodeTlvs encodeMessage encodeNlri encodeTlvs firstTlv tlv',
  );
});

describe.each(['bgp-ls-spf', 'bgp-ls'] as const)("from a router's UPDATEs in %s", (family) => {
  test('paths are those that the router itself finds', () => {
    const { fabric, leaf1, via } = listen(family);
    expect(via(ACROSS)).toEqual(['spine1', 'leaf2']);
    expect(via(QUICK)).toEqual(['spine2', 'leaf2']);
    const paths = [{}, { 'max-delay': '3ms' }, { 'include-all-colors': [3] }, { visit: ['spine2'] }];
    for (const question of paths.flatMap((path) =>
      ['ipv6', 'ipv4'].map((family) => ({ ...ACROSS, path, family })),
    )) {
      const { segments, metrics } = answerPath(question, leaf1.router!.decision, {});
      expect(fabric.path(question)).toMatchObject({ found: true, segments, metrics });
    }
    const { links, ignored } = fabric.topology();
    expect(links.map(({ reason }) => reason)).toEqual(Array(8).fill(undefined));
    expect(ignored).toEqual([]);
  });

  test('a lost link moves the path, and a bound that nothing meets gives the reason', () => {
    const { fabric, simulation, follow, via } = listen(family);
    simulation.links.at(-1)!.cable.cut();
    follow();
    expect(via(QUICK)).toEqual(['spine1', 'leaf2']);
    expect(fabric.path({ ...ACROSS, path: { 'max-delay': '3ms' } })).toEqual({
      found: false,
      reason: expect.stringContaining('3ms'),
    });
  });

  test('a node that carries no transit is passed by', () => {
    const { fabric, nodeUpdate, via } = listen(family);
    const update = nodeUpdate('spine1');
    const flag = family === 'bgp-ls' ? tlv('nodeFlags', 0x80) : tlv('spfStatus', 2);
    fabric.receive({ ...update, linkState: encodeTlvs([flag, ...decodeTlvs(update.linkState)]) });
    expect(via(ACROSS)).toEqual(['spine2', 'leaf2']);
  });

  test('a malformed attribute withdraws its NLRI, and is reported', () => {
    const { fabric, nodeUpdate, via } = listen(family);
    const update = nodeUpdate('spine1');
    expect(fabric.receive({ ...update, linkState: update.linkState.subarray(0, -1) })).toEqual([
      expect.stringContaining('TLV'),
    ]);
    expect(via(ACROSS)).toEqual(['spine2', 'leaf2']);
    expect(fabric.topology().nodes).toContainEqual(
      expect.objectContaining({ id: '10.0.0.3', reason: 'its node has no usable Node NLRI' }),
    );
  });
});

test('mistakes of the caller are named', () => {
  const { fabric } = listen('bgp-ls');
  expect(new Fabric().path(ACROSS)).toEqual({ found: false, reason: 'the topology is empty' });
  expect(fabric.path({ ...ACROSS, from: 'leaf9' })).toEqual({
    found: false,
    reason: 'no node is known as leaf9',
  });
  expect(() => fabric.path({ to: 'leaf2' })).toThrow(new TypeError('from: is missing'));
  expect(() => fabric.path({ ...ACROSS, path: { 'max-delay': 'soon' } })).toThrow(/^max-delay: /);
  expect(() => fabric.receive(Buffer.alloc(19))).toThrow(BgpError);
  expect(fabric.announce('bgp-ls', Buffer.of(0, 1, 0, 9))).toMatch(/length 9/);
});
