import { formatBytes, formatCount } from '../../base/units.js';
import { formatSidBehavior } from '../../model/behavior.js';
import { describeExit } from '../../model/peering.js';
import { mapAlgorithm } from './algorithms.js';
import { shown } from './facts.js';
import { GraphHistory, type Graph } from './graph.js';
import { mapLink } from './links.js';
import type { Fabric, Section, SidRow } from './page/snapshot.js';
import { mapPolicies } from './policies.js';
import type { Reading, SidView } from './reading.js';

/** More than this is neither readable nor quick to draw. */
export const LIMITS = { nodes: 300, links: 2000, ignored: 100 };

/** The nodes that are the fewest hops from this router, and then those that no link leads to. */
function nearest(graph: Graph): Graph {
  const neighbors = new Map(graph.nodes.map(({ id }) => [id, new Array<string>()]));
  for (const [{ from, to }] of graph.pairs) {
    neighbors.get(from)?.push(to);
    neighbors.get(to)?.push(from);
  }
  const order = new Set(graph.nodes.filter(({ kind }) => kind === 'self').map(({ id }) => id));
  for (const id of order) for (const next of neighbors.get(id) ?? []) order.add(next);
  for (const { id } of graph.nodes) order.add(id);

  const kept = new Set<string>();
  let links = 0;
  for (const id of order) {
    links += neighbors.get(id)?.filter((other) => kept.has(other)).length ?? 0;
    if (kept.size === LIMITS.nodes || links > LIMITS.links) break;
    if (neighbors.has(id)) kept.add(id);
  }
  return {
    ...graph,
    nodes: graph.nodes.filter(({ id }) => kept.has(id)),
    pairs: graph.pairs.filter(([{ from, to }]) => from !== to && kept.has(from) && kept.has(to)),
  };
}

function ignoredSection({ ignored }: Reading['topology']): Section {
  const rows = ignored
    .slice(0, LIMITS.ignored)
    .map(({ item, node, reason }) => [node === undefined ? item : `${item} at ${node}`, reason]);
  if (ignored.length > rows.length)
    rows.push([`${ignored.length - rows.length} more`, 'see sr6 show topology']);
  return { title: 'Ignored advertisements', rows };
}

/** Turns what the agent says into what the page draws. */
export class FabricBuilder {
  private readonly history = new GraphHistory();

  build(reading: Reading, now: number): Fabric {
    const whole = this.history.update(reading, now);
    const graph = nearest(whole);
    const names = new Map(graph.nodes.map(({ id, name }) => [id, name]));
    const omitted = new Set(whole.nodes.map(({ id }) => id).filter((id) => !names.has(id)));
    return {
      nodes: graph.nodes,
      links: graph.pairs.map((pair) => mapLink(pair, (id) => names.get(id) ?? id)),
      algorithms: reading.algorithms.map((view) => mapAlgorithm(view, graph)),
      policies: mapPolicies(reading, graph),
      sids: reading.sids
        .filter(({ node }) => !omitted.has(graph.idOf(node)))
        .map((sid) => sidRow(sid, graph.idOf(sid.node))),
      ignored: ignoredSection(reading.topology),
      omitted: omitted.size,
    };
  }
}

function toward(sid: SidView): string {
  const { peering: kind, peer, peerSet, member = sid.memberId } = sid;
  if (kind) return describeExit({ ...sid, kind, name: peer ?? peerSet ?? '' });
  return [sid.interface ?? sid.neighbor, shown(member, (name) => `member ${name}`)]
    .filter(Boolean)
    .join(', ');
}

function sidRow(sid: SidView, node: string): SidRow {
  return {
    ...{ sid: sid.sid, node, nodeName: sid.node, algorithm: sid.algorithm, state: sid.state },
    behavior: formatSidBehavior(sid),
    toward: toward(sid),
    packets: shown(sid.packets, formatCount),
    bytes: shown(sid.bytes, formatBytes),
    reason: sid.reason,
  };
}
