import { expect, test } from 'vitest';
import { distancesTo, PathTree } from '../../../../src/control/spf/tree.js';
import { diamond } from '../rig.js';
import { identity, NO_TRANSIT } from '../topology/advertiser.js';

function treeFrom(rig, n: number) {
  rig.settle();
  const graph = rig.decision.spf.graphOf(0);
  const vertex = (m: number) => graph.vertexOf(rig.topology.node(identity(m)));
  const tree = new PathTree(graph, vertex(n));
  return {
    graph,
    tree,
    vertex,
    parentsOf: (m: number) => tree.edgesInto(vertex(m)).map(({ from }) => from.node.label),
  };
}

test('a tree from another root has every equal path, on the graph that SPF runs on', () => {
  const rig = diamond();
  const { graph, tree, vertex, parentsOf } = treeFrom(rig, 2);
  expect(graph).toBe(rig.decision.spf.results.get(0).trees.ipv6.graph);
  expect(tree.order.map((one) => tree.distanceOf(one))).toEqual([0, 1, 1, 2]);
  expect(parentsOf(3)).toEqual(['r1', 'r4']);
  const [distances] = distancesTo(graph, [vertex(3)], ({ from }) => (from === vertex(1) ? 1 : 10));
  expect([1, 2, 4].map((n) => distances[vertex(n).index])).toEqual([1, 11, 10]);
});

test('the graph follows a change of a link', () => {
  const rig = diamond();
  const { graph } = treeFrom(rig, 2);
  rig.join(3, 4, 5);
  const after = treeFrom(rig, 2);
  expect(after.graph).toBe(graph);
  expect(after.parentsOf(3)).toEqual(['r1']);
});

test('a no-transit node is a root, but is on no path from another', () => {
  const rig = diamond();
  rig.node(4, NO_TRANSIT);
  expect(treeFrom(rig, 2).parentsOf(3)).toEqual(['r1']);
  expect(treeFrom(rig, 4).parentsOf(1)).toEqual(['r2', 'r3']);
});

test('a node is cut off only once SPF has failed to reach it', () => {
  const rig = diamond();
  rig.settle();
  rig.node(5);
  const isCutOff = (n: number) => rig.decision.spf.isCutOff(rig.topology.node(identity(n)));
  expect(isCutOff(5)).toBe(false);
  rig.settle();
  expect([4, 5].map(isCutOff)).toEqual([false, true]);
});
