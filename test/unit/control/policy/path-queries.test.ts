import { Command } from 'commander';
import { expect, test } from 'vitest';
import { register } from '../../../../src/cli/agent/path.js';
import { renderPath } from '../../../../src/cli/show/path.js';
import { renderView } from '../../../../src/cli/show/render.js';
import { answerPath, policiesView } from '../../../../src/management/views/policies.js';
import { tlv } from '../../../../src/wire/tlv.js';
import { behaviorTlv, CODE, definition, locatorTlv, NO_TRANSIT } from '../topology/advertiser.js';
import { TeFabric } from './te-fabric.js';

function square(policy: object = { to: 'r4', paths: [{}] }, attributes = {}) {
  const fabric = new TeFabric(policy);
  for (const n of [1, 2, 3, 4]) fabric.router(n, { attributes: attributes[n] });
  return fabric;
}

function ask(fabric: TeFabric, question: object) {
  fabric.settle();
  return answerPath(question, fabric.decision, {});
}

test('sr6 path has a flag for every key of a candidate path', () => {
  const program = new Command();
  register(program);
  const keys = program.commands[0].options
    .map((option) => option.name())
    .filter((name) => !['from', 'family', 'encapsulation', 'json', 'socket'].includes(name));
  let known: string[];
  try {
    ask(square(), { to: 'r4', path: { nonsense: 1 } });
  } catch (error) {
    known = error.message.split('the keys here are ')[1].split(', ');
  }
  expect(keys.sort()).toEqual(known.sort());
});

test('the links of equal-cost branches share their hop numbers', () => {
  const fabric = square();
  for (const middle of [2, 3]) for (const end of [1, 4]) fabric.cable(end, middle);
  const hops = renderPath(ask(fabric, { to: 'r4' })).match(/^ *\d +r\d +r\d/gm);
  expect(hops.map((line) => line.trim().replace(/ +/g, ' ')).sort()).toEqual([
    '1 r1 r2',
    '1 r1 r3',
    '2 r2 r4',
    '2 r3 r4',
  ]);
});

test('an explicit path from another router needs routes of that router, not ours', () => {
  const fabric = square(undefined, { 1: [NO_TRANSIT] });
  fabric.cable(1, 2);
  fabric.cable(1, 4);
  const question = { from: 'r2', to: 'r4', path: { segments: ['r4'] } };
  expect(ask(fabric, question)).toMatchObject({
    state: 'invalid',
    reason: expect.stringMatching('has no route'),
  });
  fabric.cable(2, 4);
  expect(ask(fabric, question).state).toBe('valid');
});

test("without minimize, a path is the algorithm's own, whatever the average delays", () => {
  const attributes = [tlv('srAlgorithms', [0, 128]), definition({ metricType: 1 })];
  const fabric = square(undefined, { 1: attributes, 2: attributes, 3: attributes, 4: attributes });
  for (const n of [2, 3, 4]) {
    fabric.prefix(n, `fc00:80:${n}::/48`, locatorTlv(128));
    fabric.sid(n, `fc00:80:${n}:1::`, behaviorTlv(CODE.endUsd, 128));
  }
  for (const end of [1, 4]) {
    fabric.cable(end, 2, { delay: 500, minDelay: 100, maxDelay: 900 });
    fabric.cable(end, 3, { delay: 200, minDelay: 200, maxDelay: 200 });
  }
  const segments = (path: object) => ask(fabric, { to: 'r4', path: { algorithm: 128, ...path } }).segments;
  expect(segments({})).toEqual(['fc00:80:4:1::']);
  expect(segments({ minimize: 'delay' })).toEqual(['fc00:80:3:1::', 'fc00:80:4:1::']);
  const explicit = ask(fabric, { to: 'r4', path: { algorithm: 128, segments: ['r2'] } });
  expect(explicit.configured).toEqual(['r2', 'algorithm: 128']);
});

test('show policies wraps long constraints and reasons at 120 columns', () => {
  const srlgs = Array.from({ length: 40 }, (_, index) => 100_000 + index);
  const fabric = square({ to: 'r4', paths: [{ 'exclude-srlgs': srlgs }, {}] });
  fabric.cable(1, 4, { srlgs });
  const text = renderView('policies', [fabric.policy]);
  expect(text).toMatch(/Path 1: invalid\n[^]*Reason: +no path to r4 meets [^]* 100039\n +Path 2: active/);
  expect(text.split('\n').filter((line) => line.length > 120)).toEqual([]);
});

test('only the first SID needs a route from the headend, and each later one a route from the one before', () => {
  const policy = { paths: [{ segments: ['r2', 'r4'] }] };
  const fabric = square(policy, { 2: [NO_TRANSIT] });
  const state = () => (fabric.settle(), policiesView(fabric.decision)[0].paths[0]);
  fabric.cable(1, 2);
  fabric.cable(2, 3);
  expect(state()).toMatchObject({ state: 'invalid', reason: expect.stringMatching('r2 has no route') });
  fabric.cable(3, 4);
  expect(state().state).toBe('active');
  expect(ask(fabric, { to: 'r4', path: { segments: ['r4'] } }).reason).toMatch('r1 has no route');
});

test('a list is invalid if its routers are joined only by a headend that carries no transit', () => {
  const fabric = square(undefined, { 1: [NO_TRANSIT] });
  fabric.cable(1, 2);
  fabric.cable(1, 4);
  const question = { to: 'r4', path: { segments: ['r2', 'r4'] } };
  expect(ask(fabric, question).reason).toMatch('r2 has no route');
  fabric.cable(2, 4);
  expect(ask(fabric, question).state).toBe('valid');
});
