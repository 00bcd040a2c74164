import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { Spf } from '../src/control/spf/spf.js';
import { nodeKey } from '../src/control/topology/model.js';
import type { GraphChange } from '../src/control/topology/topology.js';
import { RecordingLog } from '../test/support/recording-log.js';
import { hasShared, sharedFile } from '../test/support/shared.js';
import { Advertiser, identity, igpMetric, unnumbered } from '../test/unit/control/topology/advertiser.js';
import { median, report, rounded, sideBySide } from './support/figures.js';

type Link = [a: number, b: number, metric: number];

interface Network {
  nodes: number;
  links: Link[];
}

const ROOT = 0;
const IGRAPH = fileURLToPath(new URL('support/igraph-distances.py', import.meta.url));
const KDL = sharedFile('topologies/Kdl.graphml');

const range = (length: number) => Array.from({ length }, (_, index) => index);

/** 96 pods of 96 leaves and 4 spines, under 4 planes of 100 superspines. The root is a leaf. */
function clos(): Network {
  const links = range(96).flatMap((pod) =>
    range(4).flatMap((plane) => {
      const leaves = range(96).map((leaf) => pod * 100 + leaf);
      const superspines = range(100).map((superspine) => 9600 + plane * 100 + superspine);
      return [...leaves, ...superspines].map((other): Link => [other, pod * 100 + 96 + plane, 10]);
    }),
  );
  return { nodes: 10_000, links };
}

/** The file has no metrics, so they are scattered from 1 to 100. */
function kdl(): Network {
  const text = readFileSync(KDL, 'utf8');
  const edges = [...text.matchAll(/<edge source="(\d+)" target="(\d+)"/g)];
  return {
    nodes: text.match(/<node /g)!.length,
    links: edges.map(([, a, b], index) => [Number(a), Number(b), 1 + ((index * 37) % 100)]),
  };
}

function igraph(network: Network, root: number, runs = 1): { times: number[]; distances: (number | null)[] } {
  const input = JSON.stringify({ ...network, root, runs });
  return JSON.parse(execFileSync('/usr/bin/python3', [IGRAPH], { input, encoding: 'utf8' }));
}

/** The root's topology and SPF, joined as in the agent. Link i is on the interface named i. */
class Root {
  readonly exits;
  private readonly advertiser = new Advertiser();
  private readonly spf: Spf;
  private readonly adjacencies;
  private readonly withdrawals: (() => void)[][];
  private readonly changes: GraphChange[] = [];

  constructor(private readonly network: Network) {
    const { topology } = this.advertiser;
    for (const node of range(network.nodes)) this.advertiser.node(node);
    this.withdrawals = network.links.map((_, index) => this.advertise(index));
    this.exits = network.links.flatMap(([a, b, metric], index) =>
      a === ROOT || b === ROOT ? { index, neighbor: a === ROOT ? b : a, metric } : [],
    );
    this.adjacencies = this.exits.map(({ index, neighbor, metric }) => ({
      interface: String(index),
      neighbor: identity(neighbor),
      metric,
      localId: index + 1,
      remoteId: index + 1,
      ipv6Gateway: 'fe80::1',
    }));
    this.spf = new Spf({
      topology,
      self: identity(ROOT),
      algorithms: new Set([0]),
      log: new RecordingLog(),
      onElected() {},
    });
    topology.listener = {
      graphChanged: (_, change) => this.changes.push(change),
      prefixChanged() {},
      segmentsChanged() {},
      linkTeChanged() {},
    };
    this.spf.compute(this.adjacencies);
  }

  cut(index: number): number {
    for (const withdraw of this.withdrawals[index]) withdraw();
    return this.timeSpf();
  }

  mend(index: number): number {
    this.advertise(index);
    return this.timeSpf();
  }

  paths() {
    const tree = this.spf.results.get(0)!.trees.ipv6;
    return range(this.network.nodes).map((index) => {
      const node = nodeKey(identity(index));
      return `${tree.distanceTo(node)} by ${tree.nextHopsTo([{ node, metric: 0 }]).map((hop) => hop.interface)}`;
    });
  }

  private advertise(index: number) {
    const [a, b, metric] = this.network.links[index];
    const attributes = [unnumbered(index + 1, index + 1), igpMetric(metric)] as const;
    return [this.advertiser.link(a, b, ...attributes), this.advertiser.link(b, a, ...attributes)];
  }

  private timeSpf(): number {
    const start = performance.now();
    for (const change of this.changes.splice(0)) this.spf.noteChange(change);
    const { dijkstraRuns } = this.spf.compute(this.adjacencies);
    const time = performance.now() - start;
    expect(dijkstraRuns).toBe(1);
    return time;
  }
}

/** An exit starts a shortest path if its metric and its neighbour's distance add up to the root's. */
function pathsByIgraph(network: Network, exits: Root['exits']) {
  const onward = exits.map(({ neighbor }) => igraph(network, neighbor).distances);
  return igraph(network, ROOT).distances.map((distance, node) => {
    const starts = exits.filter(({ metric }, exit) => metric + (onward[exit][node] ?? NaN) === distance);
    return `${distance ?? Infinity} by ${starts.map(({ index }) => index)}`;
  });
}

async function compare(name: string, network: Network, runs: number) {
  const root = new Root(network);
  const spread = range(runs / 2).map((run) => (run * 7919 + 1) % network.links.length);
  const times = await sideBySide({
    sr6: () => spread.flatMap((link) => [root.cut(link), root.mend(link)]),
    igraph: () => igraph(network, ROOT, runs).times,
  });

  // A link of the root's neighbour, so that the check fails on a graph that has missed the change.
  const [{ neighbor }] = root.exits;
  const lost = network.links.findIndex(([a, b]) => a !== ROOT && b !== ROOT && [a, b].includes(neighbor));
  const before = root.paths();
  root.cut(lost);
  expect(root.paths()).not.toEqual(before);
  expect(root.paths()).toEqual(
    pathsByIgraph({ ...network, links: network.links.toSpliced(lost, 1) }, root.exits),
  );

  const [ours, theirs] = [median(times.sr6.flat()), median(times.igraph.flat())];
  report({
    work: `full SPF with ECMP sets, ${name} (${network.nodes} routers, ${network.links.length} links)`,
    measured: `sr6 ${rounded(ours)} ms, igraph ${rounded(theirs)} ms`,
    ratio: ours / theirs,
    target: { atMost: 1.5 },
  });
}

test('SPF on a Clos', () => compare('Clos', clos(), 50));

test('SPF on Kdl', async () => {
  if (hasShared && existsSync(KDL)) await compare('Kdl', kdl(), 500);
  else
    report({
      work: 'full SPF with ECMP sets, Kdl',
      measured: 'not run: no topologies/Kdl.graphml in SR6_SHARED',
    });
});
