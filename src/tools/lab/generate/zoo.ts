/** Makes a lab of a graph that has the attributes of the Internet Topology Zoo, or some of them. */
import { abridge, counted } from '../../../base/text.js';
import { formatBandwidth, formatDelay } from '../../../base/units.js';
import { MAX_INTERFACE_NAME } from '../plan.js';
import type { Graph, GraphEdge, GraphNode } from './graphml.js';
import { nameNodes } from './node-names.js';
import type { GeneratedLink, GeneratedTopology } from './topology.js';

/** A graph node that becomes a router. */
interface Site {
  readonly node: GraphNode;
  /** The number of links to each neighbour. */
  readonly neighbors: Map<Site, number>;
  name: string;
  place?: Place;
  isGuessed?: boolean;
}

interface Span {
  readonly ends: readonly [Site, Site];
  readonly edge: GraphEdge;
}

const listed = (sites: readonly Site[]): string => abridge(sites.map(({ name }) => name)).join(', ');

/** The Zoo labels a junction of cables "None". */
function labelOf({ data }: GraphNode): string | undefined {
  const label = data.get('label') ?? data.get('name');
  return label === 'None' ? undefined : label;
}

function placeOf({ data }: GraphNode): Place | undefined {
  const latitude = Number(data.get('latitude') ?? data.get('lat'));
  const longitude = Number(data.get('longitude') ?? data.get('lon'));
  return Math.abs(latitude) <= 90 && Math.abs(longitude) <= 360 ? { latitude, longitude } : undefined;
}

/** Links carry traffic both ways, so an arc and its reverse are one. */
function withoutReverseArcs(edges: readonly GraphEdge[]): GraphEdge[] {
  /** How many arcs from each node to each other node have no reverse yet. */
  const unpaired = new Map(edges.map(({ source }) => [source, new Map<GraphNode, number>()]));
  return edges.filter(({ source, target, directed }) => {
    if (!directed) return true;
    const [outward, back] = [unpaired.get(source), unpaired.get(target)];
    const waiting = back?.get(source) ?? 0;
    if (waiting > 0) back?.set(source, waiting - 1);
    else outward?.set(target, (outward.get(target) ?? 0) + 1);
    return waiting === 0;
  });
}

/** A name must fit in the interfaces that lead to it: `to-NAME`, and `to-NAME.2` for a parallel link. */
function roomForName({ neighbors }: Site): number {
  const parallel = Math.max(1, ...neighbors.values());
  return MAX_INTERFACE_NAME - `to-${parallel > 1 ? `.${parallel}` : ''}`.length;
}

/** Returns a note of the names that differ from their labels in more than spaces and punctuation. */
function nameSites(sites: readonly Site[]): string[] {
  const names = nameNodes(
    sites.map((site) => ({ id: site.node.id, label: labelOf(site.node), room: roomForName(site) })),
  );
  const letters = (text: string): string => text.replace(/[^\p{L}\p{N}]/gu, '').toLowerCase();
  const changes = sites.flatMap((site, index) => {
    site.name = names[index] as string;
    const label = labelOf(site.node) ?? site.node.id;
    if (letters(label) === letters(site.name)) return [];
    return [`${labelOf(site.node) === undefined ? 'node ' : ''}"${label}" is ${site.name}`];
  });
  return changes.length > 0 ? [`Renamed: ${abridge(changes).join(', ')}.`] : [];
}

/** Places a node without coordinates amid its neighbours, so that it makes no short cut between them. */
function guessPlaces(sites: readonly Site[]): void {
  for (const site of sites.filter(({ place }) => !place)) {
    const around = [...site.neighbors.keys()].flatMap(({ place, isGuessed }) =>
      place && !isGuessed ? [place] : [],
    );
    if (around.length < 2) continue;
    site.place = centre(around);
    site.isGuessed = true;
  }
}

function lengthOf({ ends: [a, b] }: Span): number | undefined {
  return a.place && b.place && distance(a.place, b.place);
}

function medianLength(spans: readonly Span[]): number | undefined {
  const lengths = spans.flatMap((span) => lengthOf(span) ?? []).sort((a, b) => a - b);
  return lengths[lengths.length >> 1];
}

function describeGuesses(sites: readonly Site[], median: number | undefined): string[] {
  const guessed = sites.filter(({ isGuessed }) => isGuessed);
  const lost = sites.filter(({ place, neighbors }) => !place && neighbors.size > 0);
  const remedy =
    median === undefined
      ? 'no link has a delay'
      : `their links get the median delay, ${formatDelay(fibreDelay(median))}`;
  return [
    ...(guessed.length > 0 ? [`No coordinates, so placed amid their neighbours: ${listed(guessed)}.`] : []),
    ...(lost.length > 0 ? [`No coordinates, so ${remedy}: ${listed(lost)}.`] : []),
  ];
}

function linkOf(span: Span, median: number | undefined): GeneratedLink {
  const length = lengthOf(span) ?? median;
  const speed = Number(span.edge.data.get('linkspeedraw'));
  const between = [span.ends[0].name, span.ends[1].name] as const;
  const bandwidth = speed >= 1 && Number.isFinite(speed) ? formatBandwidth(speed) : undefined;
  if (length === undefined) return { between, te: bandwidth === undefined ? undefined : { bandwidth } };
  const isKnown = span.ends.every(({ place, isGuessed }) => place && !isGuessed);
  return {
    between,
    te: { delay: formatDelay(fibreDelay(length)), bandwidth },
    comment: isKnown ? `${Math.round(length)} km` : 'the delay is a guess',
  };
}

function describeIslands(sites: readonly Site[]): string[] {
  const unseen = new Set(sites);
  const islands: Site[][] = [];
  for (const first of unseen) {
    const island = new Set([first]);
    for (const site of island) {
      unseen.delete(site);
      for (const neighbor of site.neighbors.keys()) island.add(neighbor);
    }
    islands.push([...island]);
  }
  if (islands.length === 1) return [];
  const apart = islands.sort((a, b) => b.length - a.length).slice(1);
  return [
    `The graph has ${islands.length} separate parts. Cut off from the largest: ${listed(apart.flat())}.`,
  ];
}

export function zooTopology(graph: Graph): GeneratedTopology {
  const byNode = new Map<GraphNode, Site>(
    graph.nodes.map((node) => [node, { node, name: node.id, place: placeOf(node), neighbors: new Map() }]),
  );
  const siteOf = (node: GraphNode): Site => byNode.get(node) as Site;
  const sites = [...byNode.values()];
  const loops = graph.edges.filter(({ source, target }) => source === target);
  const edges = withoutReverseArcs(graph.edges.filter(({ source, target }) => source !== target));
  const spans = edges.map((edge): Span => ({ edge, ends: [siteOf(edge.source), siteOf(edge.target)] }));
  const doubled: Span[] = [];
  for (const span of spans) {
    const [a, b] = span.ends;
    const count = (a.neighbors.get(b) ?? 0) + 1;
    a.neighbors.set(b, count);
    b.neighbors.set(a, count);
    if (count === 2) doubled.push(span);
  }

  const notes = nameSites(sites);
  guessPlaces(sites);
  const median = medianLength(spans);
  notes.push(...describeGuesses(sites, median));
  if (edges.some(({ directed }) => directed))
    notes.push('Links carry traffic both ways, so a directed edge and its reverse are one link.');
  if (doubled.length > 0) {
    const pairs = abridge(doubled.map(({ ends: [a, b] }) => `${a.name} to ${b.name}`));
    notes.push(`Parallel edges become parallel links: ${pairs.join(', ')}.`);
  }
  if (loops.length > 0) {
    const looped = new Set(loops.map(({ source }) => siteOf(source)));
    notes.push(`Left out ${counted(loops.length, 'edge')} from a node to itself: ${listed([...looped])}.`);
  }
  notes.push(...describeIslands(sites));

  const network = graph.data.get('label') ?? graph.data.get('network') ?? 'A network';
  return {
    title: `${network}, from GraphML. A link's delay is that of light in fibre along the great circle.`,
    notes,
    nodes: sites.map(({ name, node }) => ({
      name,
      comment: labelOf(node) === name ? undefined : labelOf(node),
    })),
    links: spans.map((span) => linkOf(span, median)),
    hosts: [],
  };
}

/** In degrees. */
export interface Place {
  readonly latitude: number;
  readonly longitude: number;
}

/** The mean radius, in kilometres. */
const EARTH_RADIUS = 6371;
/** In kilometres a microsecond: light in a vacuum, over the group index of single-mode fibre. */
const SPEED_IN_FIBRE = 0.299792458 / 1.468;
const RADIANS = Math.PI / 180;

type Vector = readonly [number, number, number];

function vectorOf({ latitude, longitude }: Place): Vector {
  const [north, east] = [latitude * RADIANS, longitude * RADIANS];
  return [Math.cos(north) * Math.cos(east), Math.cos(north) * Math.sin(east), Math.sin(north)];
}

/** Along the great circle, in kilometres. */
export function distance(a: Place, b: Place): number {
  const [from, to] = [vectorOf(a), vectorOf(b)];
  const chord = Math.hypot(from[0] - to[0], from[1] - to[1], from[2] - to[2]);
  return 2 * EARTH_RADIUS * Math.asin(Math.min(chord / 2, 1));
}

/** One way, in whole microseconds. Never 0, so that a detour within one city still costs something. */
function fibreDelay(kilometres: number): number {
  return Math.max(Math.round(kilometres / SPEED_IN_FIBRE), 1);
}

/** Averages vectors, since the mean of two longitudes is wrong across the 180th meridian. */
export function centre(places: readonly Place[]): Place {
  const [x, y, z] = places.map(vectorOf).reduce((a, b) => [a[0] + b[0], a[1] + b[1], a[2] + b[2]]);
  return { latitude: Math.atan2(z, Math.hypot(x, y)) / RADIANS, longitude: Math.atan2(y, x) / RADIANS };
}
