import { formatBandwidth, formatBytes, formatCount, formatDelay, formatLoss } from '../../base/units.js';
import type { KnownDirection, Pair } from './directions.js';
import { section, shown } from './facts.js';
import type { Graph } from './graph.js';
import { drawnEnd, memberName } from './links.js';
import type { MapPolicy, Section } from './page/snapshot.js';
import type { Reading, SidView } from './reading.js';

type PolicyView = Reading['policies'][number];
type PathView = PolicyView['paths'][number];
type ListView = PathView['lists'][number];
type Hops = MapPolicy['hops'];

interface Context {
  readonly reading: Reading;
  readonly idOf: Graph['idOf'];
  readonly sids: ReadonlyMap<string, SidView>;
  /** The links that each node advertises. */
  readonly pairsAt: ReadonlyMap<string, readonly Pair[]>;
}

/** Every strand of the link, unless a SID picks one of those that are drawn. */
function hopsOver(pair: Pair, direction: KnownDirection, member: string | undefined): Hops {
  const drawn = drawnEnd(pair);
  const all = drawn.members.length > 0 ? [...drawn.members.keys()] : [0];
  const picked = drawn === direction ? drawn.members.findIndex((each) => memberName(each) === member) : -1;
  return (picked >= 0 ? [picked] : all.filter((index) => drawn.members[index]?.gone !== true)).map(
    (index) => ({
      strand: `${pair[0].id} #${index}`,
      toward: direction.to,
    }),
  );
}

function leavesBy(sid: SidView, { peer, view }: KnownDirection, { topology }: Reading): boolean {
  if (sid.peerSet !== undefined) {
    const set = topology.peerSets.find(({ at, name }) => at === sid.node && name === sid.peerSet);
    return set?.peers.some(({ name }) => name === peer) ?? false;
  }
  return (
    peer !== undefined && sid.peer === peer && (sid.peering !== 'peer-adj' || sid.interface === view.name)
  );
}

function listHops({ links, steps }: ListView, { reading, idOf, sids, pairsAt }: Context): Hops {
  const used = steps.flatMap(({ sid }) => sids.get(sid) ?? []);
  const routers = new Set([...links.map(({ from }) => from), ...used.map(({ node }) => node)].map(idOf));
  return [...routers].flatMap((router) => {
    const here = used.filter(({ node }) => idOf(node) === router);
    const onward = links.filter(({ from }) => idOf(from) === router);
    return (pairsAt.get(router) ?? []).flatMap((pair) => {
      const direction = pair.find(({ from, gone }) => from === router && !gone);
      if (!direction) return [];
      const exit = here.find((sid) => leavesBy(sid, direction, reading));
      if (exit) return hopsOver(pair, direction, exit.member);
      if (!onward.some((hop) => idOf(hop.to) === direction.to && hop.interface === direction.view.name))
        return [];
      const member = direction.members.find((each) => here.some(({ sid }) => each.sids?.includes(sid)));
      return hopsOver(pair, direction, member && memberName(member));
    });
  });
}

function pathSections(path: PathView, index: number): Section[] {
  const { metrics } = path;
  const facts = {
    [path.kind === 'dynamic' ? 'Objective' : 'Configured']: path.configured.join(', '),
    Reason: path.reason,
    Warnings: path.warnings.join('; '),
    Hops: metrics?.hops,
    'IGP metric': metrics?.igp,
    'TE metric': metrics?.te,
    Delay: shown(metrics?.delay, formatDelay),
    Loss: metrics?.loss ? formatLoss(metrics.loss) : undefined,
    Bandwidth: shown(metrics?.bandwidth, formatBandwidth),
  };
  const lists = path.lists.map(({ id, weight, steps }) => ({
    title: path.lists.length > 1 ? `Segments of list ${id}, weight ${weight}` : 'Segments',
    rows: steps.map(({ sid, behavior, node, neighbor }) => [
      sid,
      [behavior, node && `at ${node}`, neighbor && `to ${neighbor}`].filter(Boolean).join(' '),
    ]),
  }));
  return [section(`Path ${index + 1}: ${path.state}`, [facts]), ...(path.state === 'active' ? lists : [])];
}

function mapPolicy(policy: PolicyView, context: Context): MapPolicy {
  const active = policy.paths.find(({ state }) => state === 'active');
  const facts = {
    Steers: policy.steer.join(', '),
    To: policy.to,
    Fallback: policy.fallback,
    Packets: shown(policy.packets, formatCount),
    Bytes: shown(policy.bytes, formatBytes),
  };
  return {
    ...{ id: `policy:${policy.name}`, name: policy.name, state: policy.state, problem: policy.reason },
    summary: policy.to === undefined ? policy.steer.join(', ') : `to ${policy.to}`,
    hops: active?.lists.flatMap((list) => listHops(list, context)) ?? [],
    sections: [section('Policy', [facts]), ...policy.paths.flatMap(pathSections)],
  };
}

export function mapPolicies(reading: Reading, { nodes, pairs, idOf }: Graph): MapPolicy[] {
  const pairsAt = new Map(nodes.map(({ id }) => [id, new Array<Pair>()]));
  for (const pair of pairs) for (const { from } of pair) pairsAt.get(from)?.push(pair);
  const sids = new Map(reading.sids.filter(({ state }) => state !== 'ignored').map((row) => [row.sid, row]));
  return reading.policies.map((policy) => mapPolicy(policy, { reading, idOf, sids, pairsAt }));
}
