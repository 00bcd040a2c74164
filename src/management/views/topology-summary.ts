/** Counts of the topology for monitoring. None takes a walk over the prefixes. */
import type { DecisionProcess } from '../../control/decision-process.js';
import { distanceTo } from '../../control/spf/spf.js';
import { nodeKey, type TopologyNode } from '../../control/topology/model.js';
import { sidFault } from '../../control/topology/validity.js';

export interface SidTally {
  valid: number;
  ignored: number;
}

/** A verdict on a SID depends on its own node's NLRI alone, so a tally lasts until one of those changes. */
const tallies = new WeakMap<TopologyNode, SidTally & { readonly revision: number }>();

function tallyOf(node: TopologyNode): SidTally {
  const known = tallies.get(node);
  if (known?.revision === node.revision) return known;
  const holders = [...[...node.links.values()].flat(), ...node.egress.values()];
  // A link with an NLRI for each family may carry the same End.X SID in both.
  const [valid, ignored] = [new Set<string>(), new Set<string>()];
  for (const sid of [...node.sids.values(), ...holders.flatMap(({ sids }) => sids)])
    (sidFault(sid) ? ignored : valid).add(sid.address);
  const tally = { valid: valid.size, ignored: ignored.size, revision: node.revision };
  tallies.set(node, tally);
  return tally;
}

/** Counts the SRv6 SIDs that these nodes advertise. */
function tallySids(nodes: Iterable<TopologyNode>): SidTally {
  const total = { valid: 0, ignored: 0 };
  for (const node of nodes) {
    const { valid, ignored } = tallyOf(node);
    total.valid += valid;
    total.ignored += ignored;
  }
  return total;
}

export interface TopologySummary {
  readonly nodes: { readonly reachable: number; readonly unreachable: number };
  /** Other nodes' SRv6 SIDs. */
  readonly sids: SidTally;
  readonly ignoredPrefixes: number;
}

export function topologySummary({
  topology,
  forest,
  settings,
}: Pick<DecisionProcess, 'topology' | 'forest' | 'settings'>): TopologySummary {
  const self = nodeKey(settings.current.router);
  const nodes = [...topology.nodes.values()];
  const reachable = nodes.filter(({ key }) => distanceTo(forest.results, key) < Infinity).length;
  return {
    nodes: { reachable, unreachable: nodes.length - reachable },
    sids: tallySids(nodes.filter(({ key }) => key !== self)),
    ignoredPrefixes: topology.prefixes.faulty.size,
  };
}
