import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { captureSpot, closSize, seconds } from '../../../../src/tools/lab/commands/arguments.js';
import { nameNodes } from '../../../../src/tools/lab/generate/node-names.js';
import { requireMemory } from '../../../../src/tools/lab/lifecycle.js';
import { planLab } from '../../../../src/tools/lab/plan.js';
import { closSource, fileSource } from '../../../../src/tools/lab/source.js';
import { zooDelays } from '../../../support/great-circle.js';
import { hasShared, sharedFile } from '../../../support/shared.js';

const scratch = mkdtempSync(join(tmpdir(), 'sr6t-'));
afterAll(() => rmSync(scratch, { recursive: true }));

type Node = [label: string, latitude?: number | string, longitude?: number];

function graphml(nodes: Node[], edges: number[][] = [], edgedefault = 'undirected'): string {
  const data = (value: unknown, key: number) =>
    value === undefined ? '' : `<data key="d${key}">${value}</data>`;
  return [
    '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
    ...['label', 'Latitude', 'Longitude'].map(
      (name, key) => `<key id="d${key}" for="node" attr.name="${name}"/>`,
    ),
    `<graph edgedefault="${edgedefault}">`,
    ...nodes.map((node, id) => `<node id="${id}">${node.map(data).join('')}</node>`),
    ...edges.map(([source, target]) => `<edge source="${source}" target="${target}"/>`),
    '</graph></graphml>',
  ].join('\n');
}

/** The file's name gives no hint of what is in it. */
async function load(content: string | Buffer) {
  const file = join(scratch, 'network');
  writeFileSync(file, content);
  const { text, name, notes } = await fileSource(file);
  const plan = planLab(text, name);
  const delays = parse(text).links.map((link) => link.te?.delay);
  return { text, notes, plan, delays, names: plan.routers.map((router) => router.name) };
}

describe('a Clos fabric', () => {
  test('joins every leaf to every spine, and has a host behind each leaf', () => {
    const { cables } = planLab(closSource({ spines: 2, leaves: 3 }).text, 'clos');
    expect(cables.map(({ ends }) => ends.map(({ node }) => node).join('-')).join(' ')).toBe(
      'leaf1-spine1 leaf1-spine2 leaf2-spine1 leaf2-spine2 leaf3-spine1 leaf3-spine2 leaf1-host1 leaf2-host2 leaf3-host3',
    );
  });

  test('with more links than addresses is refused before it is made', () => {
    expect(() => closSource({ spines: 1e8, leaves: 1e8 })).toThrow('is too large');
  });
});

describe('GraphML', () => {
  test('gives a link the delay of fibre along the great circle, also across the 180th meridian', async () => {
    const nodes: Node[] = [
      ['pole', 90, 0],
      ['west', 0, 179.5],
      ['east', 0, -179.5],
      ['annex', 0, -179.5],
    ];
    const { delays, notes } = await load(
      graphml(nodes, [
        [0, 1],
        [1, 2],
        [2, 3],
      ]),
    );
    // 10,007.5 km and 111.2 km, at 4.8967 us a kilometre.
    expect([delays, notes]).toEqual([['49.004ms', '544us', '1us'], []]);
  });

  test('guesses the delays of nodes without coordinates, and says so', async () => {
    const nodes: Node[] = [['a', 0, 0], ['b', 0, 2], ['None'], ['stub', 'north', 3], ['off', 91, 0]];
    const { delays, notes } = await load(
      graphml(nodes, [
        [0, 2],
        [2, 1],
        [1, 3],
        [1, 4],
      ]),
    );
    expect(delays).toEqual(['544us', '544us', '544us', '544us']);
    expect(notes).toEqual([
      'Renamed: node "2" is n2.',
      'No coordinates, so placed amid their neighbours: n2.',
      'No coordinates, so their links get the median delay, 544us: stub, off.',
    ]);
  });

  test('keeps parallel edges with room for their names, drops loops, and names what is cut off', async () => {
    const nodes: Node[] = [['Indianapolis'], ['b'], ['island']];
    const { plan, delays, notes } = await load(
      graphml(nodes, [
        [0, 1],
        [1, 0],
        [1, 1],
      ]),
    );
    expect(plan.routers[1].config.links.map((link) => link.interface)).toEqual([
      'to-Indianapol',
      'to-Indianapol.2',
    ]);
    expect(delays).toEqual([undefined, undefined]);
    expect(notes).toEqual([
      'Renamed: "Indianapolis" is Indianapol.',
      'No coordinates, so no link has a delay: Indianapol, b.',
      'Parallel edges become parallel links: b to Indianapol.',
      'Left out 1 edge from a node to itself: b.',
      'The graph has 2 separate parts. Cut off from the largest: island.',
    ]);
  });

  test('makes one link of a directed edge and its reverse', async () => {
    const { plan } = await load(
      graphml(
        [['a'], ['b'], ['c']],
        [
          [0, 1],
          [1, 0],
          [1, 2],
        ],
        'directed',
      ),
    );
    expect(plan.cables).toHaveLength(2);
  });

  test('has its labels made into names that can be recognised', async () => {
    const expected = [
      ['New York', 'NewYork'],
      ['new york', 'newYork-2'],
      ['Z&#252;rich', 'Zurich'],
      ['&#x141;&oacute;d&#378;', 'Lodz'],
      ['AT&amp;T', 'ATT'],
      ["<![CDATA[<St. John's>]]>", 'StJohns'],
      ['東京', 'n6'],
      ['007', 'n007'],
      ['Frankfurt am Main 2', 'FrankfurtAm2'],
      ['two\nlines: #', 'twoLines'],
      ...['null', 'true', 'NO', 'constructor', 'toString'].map((word) => [word, word]),
    ];
    const chain = expected.slice(1).map((_, index) => [index, index + 1]);
    const { names, text } = await load(
      graphml(
        expected.map(([label]) => [label]),
        chain,
      ),
    );
    expect(names).toEqual(expected.map(([, name]) => name));
    expect(parse(text, { version: '1.1' })).toEqual(parse(text));
  });

  test('has valid and distinct names whatever its labels', () => {
    const label = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('a', 'A', 'a-2', 'abcdefghijklmn'));
    const nodes = fc.array(fc.record({ id: fc.string(), label, room: fc.integer({ min: 8, max: 12 }) }));
    const property = fc.property(nodes, (all) => {
      const names = nameNodes(all);
      expect(new Set(names.map((name) => name.toLowerCase())).size).toBe(all.length);
      expect(names.filter((name, at) => !/^[a-z][\w-]*$/i.test(name) || name.length > all[at].room)).toEqual(
        [],
      );
    });
    fc.assert(property, { seed: 1, numRuns: 200 });
  });

  const malmo = graphml([['Malmö']]);
  const declared = (encoding: string) => `<?xml version="1.0" encoding="${encoding}"?>\r\n${malmo}`;
  test.each([
    ['UTF-8 with a mark', Buffer.from(`\ufeff${declared('utf-8')}`), 0],
    ['UTF-16LE', Buffer.from(`\ufeff${declared('UTF-16')}`, 'utf16le'), 0],
    ['UTF-16BE without a mark', Buffer.from(declared('UTF-16'), 'utf16le').swap16(), 0],
    ['Latin-1', Buffer.from(declared('ISO-8859-1'), 'latin1'), 0],
    ['Latin-1 that claims to be UTF-8', Buffer.from(declared('utf-8'), 'latin1'), 1],
    ['an entity of its own', `<!DOCTYPE graphml [<!ENTITY o "ö">]>${graphml([['Malm&o;']])}`, 0],
  ])('is read in %s', async (_, content, noteCount) => {
    const { names, notes } = await load(content);
    expect([names, notes.filter((note) => note.includes('Latin-1')).length]).toEqual([['Malmo'], noteCount]);
  });

  test.each([
    [malmo.replace('</graph></graphml>', ''), /network:\d+: cannot read this XML/],
    [`\n${malmo.replace('</node>', '</edge>')}`, 'network:7: cannot read this XML'],
    [`<!DOCTYPE graphml [<!ENTITY o SYSTEM "other.txt">]>${malmo}`, 'External entities'],
    [`<!DOCTYPE graphml [<!ENTITY o "${'o'.repeat(5000)}">]>${graphml([['&o;'.repeat(300)]])}`, 'limit'],
    [declared('klingon'), 'the encoding klingon is unknown'],
    ['<html></html>', 'not GraphML'],
    ['<graphml/>', 'this file has 0'],
    [graphml([]), 'has no nodes'],
    [graphml([['a']], [[0, 7]]), 'has the target "7", which is no node\'s id'],
    [graphml([['a'], ['b']]).replace('id="1"', 'id="0"'), 'two nodes have the id "0"'],
    [malmo.replace('</node>', '<graph/></node>'), 'nested graph'],
    [malmo.replace('</node>', '</node><hyperedge/>'), '<hyperedge> cannot be built'],
  ])('mistake %# is refused with its cause', async (content, reason) => {
    await expect(load(content)).rejects.toThrow(reason);
  });
});

test('a lab that would not fit in memory is refused with both figures', () => {
  const size = { routers: 754, links: 899 };
  expect(() => requireMemory(size, 16e9)).toThrow(
    /754 routers needs about [\d.]+ GB .* has 16.0 GB available/,
  );
  expect(() => requireMemory(size, 1e12)).not.toThrow();
});

test('the arguments of sr6 lab are read as people type them, or refused', () => {
  expect(['2,4', '2, 4', '2x4'].map(closSize)).toEqual(Array(3).fill({ spines: 2, leaves: 4 }));
  for (const text of ['2', '0,4', '2,4,8', '-1,2', '']) expect(() => closSize(text)).toThrow('Expected');
  expect(['5', '5s', '0.25'].map(seconds)).toEqual([5000, 5000, 250]);
  for (const text of ['0', '5m', '9999999999']) expect(() => seconds(text)).toThrow('Expected');
  expect(captureSpot('a,b')).toEqual([{ node: 'a', neighbor: 'b', write: 'a-b.pcap' }]);
  expect(() => captureSpot('b=a.pcap', captureSpot('a'))).toThrow('Another capture writes a.pcap');
});

test.runIf(hasShared)(
  'Geant2012 is planned with its 40 routers, and the delays that its coordinates give',
  async () => {
    const file = sharedFile('topologies/Geant2012.graphml');
    const { text, name, notes } = await fileSource(file);
    const { routers, cables } = planLab(text, name);
    expect([routers.length, cables.length]).toEqual([40, 61]);
    expect(notes).toEqual([expect.stringMatching(/^No coordinates.*: UA, MD, BY\.$/)]);

    const located = zooDelays(file).filter(({ delay }) => !Number.isNaN(delay));
    expect(located).toHaveLength(58);
    for (const { a, b, delay } of located) {
      const { links } = routers.find((router) => router.name === a)!.config;
      expect(links.find((link) => link.interface === `to-${b}`)).toMatchObject({
        te: { attributes: { delay } },
      });
    }
  },
);
