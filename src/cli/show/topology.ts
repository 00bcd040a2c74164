import { formatBandwidth, formatDelay, formatLoss } from '../../base/units.js';
import type { Views } from '../../management/views/topics.js';
import type { LinkView } from '../../management/views/topology.js';
import type { TeAttributes } from '../../model/te.js';
import type { Column } from '../common/table.js';
import { paragraphs, REASON, table } from './format.js';

function linkEnd({ ipv6, ipv4, ids }: LinkView, end: 'local' | 'remote'): string[] {
  return [ipv6?.[end], ipv4?.[end], ids && `id ${ids[end]}`].filter((text) => text !== undefined);
}

export function renderTopology(topology: Views['topology']): string {
  const { nodes, links, ignored } = topology;
  return paragraphs(
    table(
      nodes,
      [
        { title: 'NODE', cell: (row) => row.name },
        { title: 'ROUTER ID', cell: (row) => row.id },
        { title: 'AS', cell: (row) => row.asn },
        { title: 'STATUS', cell: (row) => row.status },
        { title: 'DISTANCE', cell: (row) => row.distance ?? 'no path' },
        { title: 'SRV6', cell: (row) => (row.srv6 ? 'yes' : 'no') },
        { title: 'ALGORITHMS', cell: (row) => row.algorithms.join(', ') },
        REASON,
      ],
      'No nodes.',
    ),
    table(
      links,
      [
        { title: 'FROM', cell: (row) => row.from },
        { title: 'TO', cell: (row) => row.to },
        { title: 'LINK', cell: (row) => row.name },
        { title: 'LOCAL END', cell: (row) => linkEnd(row, 'local') },
        { title: 'REMOTE END', cell: (row) => linkEnd(row, 'remote') },
        { title: 'METRIC', cell: (row) => row.metric },
        { title: 'STATE', cell: (row) => row.state },
        { title: 'CARRIES', cell: (row) => row.families.join(', ') },
        REASON,
      ],
      'No links.',
    ),
    table(
      links.filter(({ te }) => Object.keys(te).length > 0),
      [
        { title: 'FROM', cell: (row) => row.from },
        { title: 'TO', cell: (row) => row.to },
        { title: 'LINK', cell: (row) => row.name },
        { title: 'LOCAL END', cell: (row) => linkEnd(row, 'local') },
        ...TE_COLUMNS,
      ],
    ),
    table(
      links.flatMap((link) => (link.members ?? []).map((member) => ({ link, ...member }))),
      [
        { title: 'FROM', cell: (row) => row.link.from },
        { title: 'TO', cell: (row) => row.link.to },
        { title: 'LINK', cell: (row) => row.link.name },
        { title: 'MEMBER', cell: (row) => row.name },
        { title: 'ID', cell: (row) => row.id },
        { title: 'SIDS', cell: (row) => row.sids },
        ...TE_COLUMNS,
      ],
    ),
    ...exitTables(topology),
    table(ignored, [
      { title: 'IGNORED', cell: (row) => row.item },
      { title: 'NODE', cell: (row) => row.node },
      REASON,
    ]),
  );
}

function labelled(values: Record<string, number | undefined>, format: (value: number) => string): string[] {
  return Object.entries(values).flatMap(([label, value]) =>
    value === undefined ? [] : `${format(value)} ${label}`.trimEnd(),
  );
}

function bandwidths(te: TeAttributes): string[] {
  const unreserved = te.unreservedBandwidth ?? [];
  const perPriority =
    new Set(unreserved).size > 1
      ? Object.fromEntries(unreserved.map((value, priority) => [`unreserved at ${priority}`, value]))
      : { unreserved: unreserved[0] };
  const values = {
    '': te.bandwidth,
    reservable: te.reservableBandwidth,
    ...perPriority,
    residual: te.residualBandwidth,
    available: te.availableBandwidth,
    utilized: te.utilizedBandwidth,
  };
  return labelled(values, formatBandwidth);
}

function delays({ delay, minDelay: min, maxDelay: max, delayVariation: variation }: TeAttributes): string[] {
  const range = min === delay && max === delay ? {} : { min, max };
  return labelled({ '': delay, ...range, variation }, formatDelay);
}

const CELLS: Record<string, Column<TeAttributes>['cell']> = {
  'TE METRIC': (te) => te.metric,
  DELAY: delays,
  LOSS: (te) => labelled({ '': te.loss }, formatLoss),
  BANDWIDTH: bandwidths,
  COLORS: (te) => te.colors?.join(', '),
  SRLGS: (te) => te.srlgs?.join(', '),
  PROTECTION: (te) => te.protection,
  ANOMALOUS: (te) => te.anomalous,
};

const TE_COLUMNS = Object.entries(CELLS).map(([title, cell]): Column<{ readonly te: TeAttributes }> => ({
  title,
  cell: (row) => cell(row.te),
  optional: true,
}));

/** The tables of `show topology` about what lies outside the fabric. */
function exitTables({ peers, peerSets }: Views['topology']): string[] {
  const links = peers.flatMap((peer) =>
    peer.links.flatMap((link) => [
      { peer, link, member: undefined, te: link.te },
      ...link.members.map(({ name, te }) => ({ peer, link, member: name, te })),
    ]),
  );
  return [
    table(peers, [
      { title: 'EXTERNAL PEER', cell: (row) => row.name },
      { title: 'AT', cell: (row) => row.at },
      { title: 'ROUTER ID', cell: (row) => row.id },
      { title: 'AS', cell: (row) => row.asn },
      { title: 'MEMBER AS', cell: (row) => row.memberAsn, optional: true },
    ]),
    table(links, [
      { title: 'EXTERNAL PEER', cell: (row) => row.peer.name },
      { title: 'AT', cell: (row) => row.peer.at },
      { title: 'LINK', cell: (row) => row.link.name },
      { title: 'MEMBER', cell: (row) => row.member, optional: true },
      ...TE_COLUMNS,
    ]),
    table(peerSets, [
      { title: 'PEER SET', cell: (row) => row.name },
      { title: 'AT', cell: (row) => row.at },
      { title: 'PEERS', cell: (row) => row.peers.map(({ name, weight }) => `${name}, weight ${weight}`) },
    ]),
  ];
}

type Row = Views['algorithms'][number];

/** The table names this many nodes. The JSON has them all. */
const NODES_NAMED = 8;

function constraintLines({ definition }: Row): string[] {
  if (!definition) return [];
  return Object.entries({
    'exclude-colors': definition.excludeColors,
    'include-any-colors': definition.includeAnyColors,
    'include-all-colors': definition.includeAllColors,
    'exclude-srlgs': definition.excludeSrlgs,
  })
    .filter(([, values]) => values.length > 0)
    .map(([key, values]) => `${key} ${values.join(', ')}`);
}

function nodesText({ nodes }: Row): string {
  const named = nodes.slice(0, NODES_NAMED).join(', ');
  return nodes.length > NODES_NAMED ? `${named} and ${nodes.length - NODES_NAMED} more` : named;
}

export function renderAlgorithms(algorithms: Views['algorithms']): string {
  return table(
    algorithms,
    [
      { title: 'ALGORITHM', cell: (row) => row.algorithm },
      { title: 'TAKES PART', cell: (row) => (row.participating ? 'yes' : 'no') },
      { title: 'METRIC', cell: (row) => (row.algorithm <= 1 ? 'igp' : row.definition?.metric) },
      { title: 'CONSTRAINTS', cell: constraintLines, optional: true },
      { title: 'DEFINED BY', cell: (row) => row.definition?.owner, optional: true },
      { title: 'PRIORITY', cell: (row) => row.definition?.priority, optional: true },
      { title: 'NODES', cell: nodesText },
      REASON,
    ],
    'No algorithms.',
  );
}
