import { expect, test } from 'vitest';
import { SidAllocator } from '../../../../src/control/sids/allocation.js';
import { memory } from '../../../support/simulation.js';

test('a SID that nobody wants now goes to another key only when the locator has no other', () => {
  const locator = { prefix: 'fc00::/62', functionLength: 2, nextCsid: false };
  const store = memory();
  const allocate = (...keys: string[]) => {
    const sids = new SidAllocator({ locators: [locator], sids: [] }, store).allocate(
      keys.map((key) => ({ key, locator })),
    );
    return keys.map((key) => sids.get(key));
  };
  expect(allocate('a', 'b')).toEqual(['fc00:0:0:1::', 'fc00:0:0:2::']);
  expect(allocate('c', 'b')).toEqual(['fc00:0:0:3::', 'fc00:0:0:2::']);
  expect(allocate('d', 'e', 'c', 'b')).toEqual(['fc00:0:0:1::', undefined, 'fc00:0:0:3::', 'fc00:0:0:2::']);
});
