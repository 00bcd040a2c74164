import { expect, test } from 'vitest';
import { compress } from '../../../src/model/csid.js';

const sid = (address, func, argument, nextCsid = true, block = 32) => ({
  address,
  nextCsid,
  structure: { block, node: 16, function: func, argument },
});
const uN = (node) => sid(`fc00:0:${node}::`, 0, 80);
const uA = (node) => sid(`fc00:0:${node}:e000::`, 16, 64);
const plain = (node) => sid(`fc00:0:${node}:e100::`, 16, 0, false);

test.each([
  ['nodes share a container', [uN(1), uN(2), uN(3)], ['fc00:0:1:2:3::']],
  ['a full container starts another', [1, 2, 3, 4, 5, 6, 7].map(uN), ['fc00:0:1:2:3:4:5:6', 'fc00:0:7::']],
  ['an adjacency takes its node and function', [uN(1), uA(2), uN(3)], ['fc00:0:1:2:e000:3::']],
  [
    'an adjacency is not split',
    [uA(1), uA(2), uN(3), uA(4)],
    ['fc00:0:1:e000:2:e000:3:0', 'fc00:0:4:e000::'],
  ],
  ['a plain SID closes a container', [uN(1), plain(2), uN(3)], ['fc00:0:1:2:e100::', 'fc00:0:3::']],
  ['a plain SID opens none', [plain(1), uN(2)], ['fc00:0:1:e100::', 'fc00:0:2::']],
  ['another block', [uN(1), sid('fc00:80:2::', 0, 80)], ['fc00:0:1::', 'fc00:80:2::']],
  ['another block length', [uN(1), sid('fc00::2:0:0:0:0', 0, 64, true, 48)], ['fc00:0:1::', 'fc00:0:0:2::']],
  [
    'an unknown structure',
    [uN(1), { ...uN(2), structure: undefined }, uN(3)],
    ['fc00:0:1::', 'fc00:0:2::', 'fc00:0:3::'],
  ],
  ['an invalid structure', [sid('fc00:0:1::', 0, 16), uN(2)], ['fc00:0:1::', 'fc00:0:2::']],
  [
    'bits beyond the structure',
    [uN(1), sid('fc00:0:2:e100::5', 16, 0, false)],
    ['fc00:0:1::', 'fc00:0:2:e100::5'],
  ],
  ['an argument in use', [sid('fc00:0:1:9::', 0, 80), uN(2)], ['fc00:0:1:9::', 'fc00:0:2::']],
])('compression (RFC 9800 §6.2): %s', (_, sids, expected) => {
  expect(compress(sids)).toEqual(expected);
});
