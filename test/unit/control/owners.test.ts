import { expect, test } from 'vitest';
import { Reloadable } from '../../../src/base/settings.js';
import { Owned } from '../../../src/model/owner.js';
import { Simulation } from '../../support/simulation.js';

test("an owner's entries go with it, and leave those of others alone", () => {
  const owned = new Owned<{ prefix: string }>();
  expect([owned.set('file', [{ prefix: 'a' }]), owned.set('api', [{ prefix: 'b' }])]).toEqual([true, true]);
  expect(owned.set('file', [{ prefix: 'a' }])).toBe(false);
  expect(owned.set('file', [])).toBe(true);
  expect(owned.all()).toEqual([{ prefix: 'b' }]);
});

test('every listener of a reload sees the new settings, in the order in which they listen', () => {
  const settings = new Reloadable(1);
  const seen: unknown[] = [];
  for (const name of ['first', 'second'])
    settings.onChange((before) => seen.push([name, before, settings.current]));
  settings.replace(2);
  expect(seen).toEqual([
    ['first', 1, 2],
    ['second', 1, 2],
  ]);
});

test("another owner's prefix is advertised beside the file's, outlasts a reload, and goes with its owner", () => {
  const simulation = new Simulation();
  const [a, b] = [simulation.addNode(), simulation.addNode()];
  simulation.addLink(a, b);
  simulation.start();
  const learned = () => {
    simulation.settle();
    return ['10.1.0.0/16', '10.2.0.0/16'].filter((prefix) => b.forwarding.routes.has(prefix));
  };
  a.router!.advertiser.setPrefixes('test', [{ prefix: '10.1.0.0/16', metric: 0, tags: [] }]);
  expect(learned()).toEqual(['10.1.0.0/16']);
  a.config.prefixes = ['10.2.0.0/16'];
  a.reload();
  expect(learned()).toEqual(['10.1.0.0/16', '10.2.0.0/16']);
  a.router!.advertiser.setPrefixes('test', []);
  expect(learned()).toEqual(['10.2.0.0/16']);
});

test("the file's entries come first, whoever set theirs first", () => {
  const owned = new Owned<string>();
  for (const owner of ['controller', 'api', 'file']) owned.set(owner, [owner]);
  expect(owned.all()).toEqual(['file', 'api', 'controller']);
});

test('a prefix that two owners set is advertised once, and not again by a reload that changes nothing', () => {
  const simulation = new Simulation();
  const a = simulation.addNode({ prefixes: ['10.1.0.0/16'] });
  simulation.addLink(a, simulation.addNode());
  simulation.start();
  a.router!.advertiser.setPrefixes('test', [{ prefix: '10.1.0.0/16', metric: 7, tags: [] }]);
  simulation.settle();
  const sent = () => a.router!.neighbors.view()[0].updatesSent;
  const before = sent();
  a.reload();
  simulation.settle();
  expect(sent()).toBe(before);
});
