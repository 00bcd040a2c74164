import { expect, test } from 'vitest';
import { parseConfig } from '../../../src/config/parse.js';

function read(bfd: unknown) {
  const config = { router: { asn: 65001, id: '192.0.2.1' }, links: [{ interface: 'eth0', bfd }] };
  return parseConfig(JSON.stringify(config), 'sr6.yaml').links[0].bfd;
}

test('BFD is off unless asked for, and has default timers', () => {
  expect([undefined, false, true, { interval: '50ms' }].map(read)).toEqual([
    undefined,
    undefined,
    { interval: 300, multiplier: 3 },
    { interval: 50, multiplier: 3 },
  ]);
});

test('timers that BFD cannot keep are refused', () => {
  expect(() => read({ interval: '1ms' })).toThrow(/bfd\.interval.*from 10ms to 60s/);
  expect(() => read({ multiplier: 0 })).toThrow(/bfd\.multiplier.*from 1 to 255/);
});
