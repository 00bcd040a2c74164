import { UserError } from '../base/errors.js';
import { readPathQuestion } from '../config/path-question.js';
import { evaluatePath } from '../control/policy/candidates.js';
import { headendAt } from '../control/policy/headend.js';
import { InvalidPath, SegmentResolver } from '../control/policy/segments.js';
import type { TopologyNode } from '../control/topology/model.js';
import type { Topology } from '../control/topology/topology.js';
import { pathView } from '../management/views/policies.js';
import type { NoPath, Path, PathQuestion } from './types.js';

function findNode(topology: Topology, name: string): TopologyNode {
  const [node] = topology.nodes.values();
  if (!node) throw new InvalidPath('the topology is empty');
  return new SegmentResolver({ topology, node, hasRoute: () => false }).node(name);
}

function answer(topology: Topology, question: PathQuestion): Path | NoPath {
  const { from, path, ...request } = readPathQuestion(question, {});
  if (from === undefined) throw new UserError('from: is missing');
  const headend = headendAt(topology, findNode(topology, from));
  const view = pathView(evaluatePath(path, request, headend), 0, false, headend);
  const { segments, metrics, warnings, reason = 'the segments lead nowhere' } = view;
  if (!metrics) return { found: false, reason };
  const links = view.lists
    .flatMap((list) => list.links)
    .map((link) => ({ from: link.from, to: link.to, name: link.interface }));
  return { found: true, segments, links, metrics, warnings };
}

export function findPath(topology: Topology, question: PathQuestion): Path | NoPath {
  try {
    return answer(topology, question);
  } catch (error) {
    if (error instanceof InvalidPath) return { found: false, reason: error.message };
    throw error instanceof UserError ? new TypeError(error.message) : error;
  }
}
