import { expect, test } from 'vitest';
import { parseConfig } from '../../../../src/config/parse.js';
import { SidAllocator } from '../../../../src/control/sids/allocation.js';
import { planSids } from '../../../../src/control/sids/plan.js';
import { codeOfBehavior } from '../../../../src/model/behavior.js';
import { prefixOfSid } from '../../../../src/model/fib.js';
import { memory } from '../../../support/simulation.js';

function configWith(sids = [], locator = {}) {
  const locators = [{ prefix: 'fc00:0:1::/48', 'next-csid': true, ...locator }];
  const router = { asn: 1, id: '10.0.0.1' };
  return parseConfig(JSON.stringify({ router, locators, links: [{ interface: 'eth1' }], sids }), 'sr6.yaml');
}

function planned(config, supports = (behavior) => Boolean(behavior)) {
  return planSids(config, { supports }, new SidAllocator(config, memory())).map(({ local }) => [
    prefixOfSid(local),
    codeOfBehavior(local.behavior),
    Object.values(local.structure).join('/'),
  ]);
}

test('a NEXT-CSID locator gets uN and uA, with their code points and structure', () => {
  expect(planned(configWith())).toEqual([
    ['fc00:0:1::/48', 47, '32/16/0/80'],
    ['fc00:0:1:e000::/64', 56, '32/16/16/64'],
  ]);
});

test('a dataplane with only plain uN gets a plain End.X, and a SID that decapsulates', () => {
  const supports = ({ name, flavors }) => flavors.length === 0 || `${name} ${flavors}` === 'End next-csid';
  expect(planned(configWith(), supports)).toEqual([
    ['fc00:0:1::/48', 43, '32/16/0/80'],
    ['fc00:0:1:e000::/128', 20, '32/16/16/0'],
    ['fc00:0:1:e001::/128', 5, '32/16/16/0'],
  ]);
});

test('a configured uN takes the place of the allocated one', () => {
  const sids = [{ sid: 'fc00:0:1::', behavior: 'End', flavors: ['next-csid', 'psp', 'usd'] }];
  expect(planned(configWith(sids)).filter(([prefix]) => prefix === 'fc00:0:1::/48')).toEqual([
    ['fc00:0:1::/48', 48, '32/16/0/80'],
  ]);
});

test('End.DX4 may lead to a host that is on no link', () => {
  const sids = [{ sid: 'fc00:0:1:f000::', behavior: 'End.DX4', interface: 'eth9', 'next-hop': '10.9.0.2' }];
  const config = configWith(sids);
  expect(
    planSids(config, { supports: () => true }, new SidAllocator(config, memory())).at(-1)!.local.nextHop,
  ).toEqual({
    interface: 'eth9',
    gateway: '10.9.0.2',
  });
});

test.each([
  [[{ sid: 'fc00:0:1:2::', behavior: 'End.DT6' }], {}, 'needs a function of e000 or more'],
  [[{ sid: 'fc00:0:1:e100::1', behavior: 'End.DT6' }], {}, 'must be zero after bit 64'],
  [[{ sid: 'fc00:0:1::', behavior: 'End' }], {}, 'must be End with the next-csid flavor'],
  [
    [{ sid: 'fc00:0:1:2::', behavior: 'End', flavors: ['next-csid'] }],
    { 'next-csid': false },
    'lacks next-csid',
  ],
  [
    [{ sid: 'fc00:0:1:f000::', behavior: 'End.DX4', interface: 'eth9', 'next-hop': '::2' }],
    {},
    'an IPv4 next hop',
  ],
  [[{ sid: 'fc00:0:1:f000::', behavior: 'End.DX6', interface: 'eth9' }], {}, 'so it needs a next-hop'],
  [[], { prefix: 'fc00:0:e001::/48' }, 'node part from 1 to dfff'],
  [[], { prefix: 'fc00:0:10::/44' }, 'whole bytes'],
])('%j in %j is refused', (sids, locator, message) => {
  expect(() => configWith(sids, locator)).toThrow(message);
});
