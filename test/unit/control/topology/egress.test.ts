import { expect, test } from 'vitest';
import { findExit, requireDecapsulation } from '../../../../src/control/policy/exits.js';
import { Topology } from '../../../../src/control/topology/topology.js';
import { sidFault } from '../../../../src/control/topology/validity.js';
import { learnedLabelViews } from '../../../../src/management/views/sids.js';
import { describeTopology } from '../../../../src/management/views/topology.js';
import { tlv } from '../../../../src/wire/tlv.js';

const identity = (n: number) => [tlv('asn', 65000 + n), tlv('bgpRouterId', `10.0.0.${n}`)];
const nlri = (kind, n: number, descriptors, protocolId = 7) =>
  ({ kind, protocolId, identifier: 0n, local: identity(n), remote: identity(9), descriptors }) as never;
const END_X_USD = 32;

/** Routers 1 and 2 speak as another make would: without names. */
function fabric() {
  const topology = new Topology(0n);
  for (const n of [1, 2]) {
    topology.set(`node ${n}`, nlri('node', n, [], 4), [tlv('srv6Capabilities', { flags: 0 })]);
    topology.set(`locator ${n}`, nlri('prefix', n, [tlv('ipReachability', `fc00:0:${n}::/48`)], 4), [
      tlv('prefixMetric', 0),
      tlv('srv6Locator', { flags: 0, algorithm: 0, metric: 0, subTlvs: [] }),
    ]);
  }
  const peerNode = (n: number, sid: string, behavior = END_X_USD, peers = [9]) => {
    topology.setEgress(sid, nlri('sid', n, [tlv('sidInformation', sid)]), [
      tlv('endpointBehavior', { behavior, flags: 0, algorithm: 0 }),
      ...peers.map((p) =>
        tlv('srv6PeerNodeSid', { flags: 0, weight: 1, peerAsn: 65000 + p, peerId: `10.0.0.${p}` }),
      ),
    ]);
    return topology.sidsAt(sid)[0];
  };
  return { topology, peerNode, nodes: [...topology.nodes.values()] };
}

test("a peering SID needs its router's locator, an End.X behavior and a peer", () => {
  const { peerNode } = fabric();
  expect(sidFault(peerNode(1, 'fc00:0:1:1::'))).toBeUndefined();
  expect(sidFault(peerNode(1, 'fc00:0:2:1::'))).toBe('no-covering-locator');
  expect(sidFault(peerNode(1, 'fc00:0:1:2::', 1))).toBe('behavior-not-allowed');
  expect(sidFault(peerNode(1, 'fc00:0:1:3::', END_X_USD, []))).toBe('no-peer');
});

test('a peer without a name goes by its router id, and is ambiguous at two routers', () => {
  const { peerNode, nodes } = fabric();
  peerNode(1, 'fc00:0:1:1::');
  expect(findExit(nodes, { peer: '10.0.0.9' }).address).toBe('fc00:0:1:1::');
  peerNode(2, 'fc00:0:2:1::');
  expect(() => findExit(nodes, { peer: '10.0.0.9' })).toThrow('choose among 10.0.0.1, 10.0.0.2 with `at`');
});

test('no policy ends on a SID that would leave the outer header on', () => {
  const { peerNode, nodes } = fabric();
  peerNode(1, 'fc00:0:1:1::', 5);
  expect(() => requireDecapsulation(findExit(nodes, { peer: '10.0.0.9' }))).toThrow('lacks the USD flavor');
});

test('faulty labels and misplaced TLVs are ignored, each with its reason', () => {
  const { topology, nodes } = fabric();
  topology.setEgress('session', nlri('link', 1, [tlv('ipv4Neighbor', '192.0.2.9')]), [
    tlv('opaqueLink', Buffer.from('sr6/1 null')),
    tlv('peerNodeSid', { flags: 0, weight: 0, sid: { label: 100 } }),
    tlv('peerSetSid', { flags: 0, weight: 0, sid: { index: 3 } }),
    tlv('bundleMember', { id: 1, subTlvs: [] }),
  ]);
  const reasons = (rows) => rows.map(({ reasonCode }) => reasonCode).sort();
  expect(reasons(learnedLabelViews(nodes[0]))).toEqual(['index-out-of-range', 'label-flags-differ']);
  expect(reasons(describeTopology(topology, () => 0).ignored)).toEqual([
    'peer-adj-without-link',
    'unreadable-names',
  ]);
});

test('a router that only EPE NLRI name goes with the last of them', () => {
  const { topology, peerNode } = fabric();
  expect(sidFault(peerNode(3, 'fc00:0:3:1::'))).toBe('no-node-nlri');
  topology.setEgress('fc00:0:3:1::', nlri('sid', 3, [tlv('sidInformation', 'fc00:0:3:1::')]), undefined);
  expect([topology.nodes.size, topology.allSids()]).toEqual([2, []]);
});
