import { expect, test, vi } from 'vitest';
import { RouteCounters } from '../../../../src/dataplane/kernel/route-counters.js';

const readKernel = vi.fn();
const [A, B] = ['fc00::a', 'fc00::b'];
const IN_EBPF = 100;

/** Takes each SID's packets and errors as the kernel has them. Gives A's packets and all drops. */
async function read(routes: RouteCounters, kernel: Record<string, number[]>, answered = Promise.resolve()) {
  const found = Object.entries(kernel).map(([sid, [packets, errors]]) => [
    `${sid}/128`,
    { packets, bytes: 64 * packets, errors },
  ]);
  readKernel.mockReturnValueOnce(answered.then(() => new Map(found)));
  const counters = { sids: new Map([[A, { packets: IN_EBPF, bytes: 0 }]]), drops: new Map() };
  const entries = Object.keys(kernel).map((sid) => ({ prefix: `${sid}/128`, owner: { sid }, seg6: {} }));
  await routes.addTo(counters, entries);
  return [counters.sids.get(A).packets - IN_EBPF, counters.drops.get('seg6local-error')];
}

test('no count falls when a route goes, returns or is written again', async () => {
  const routes = new RouteCounters(readKernel);
  expect(await read(routes, {})).toEqual([0, undefined]);
  expect(await read(routes, { [A]: [10, 1], [B]: [0, 5] })).toEqual([10, 6]);
  expect(await read(routes, { [A]: [12, 1] })).toEqual([12, 6]);
  expect(await read(routes, { [A]: [3, 0], [B]: [0, 2] })).toEqual([15, 8]);
  expect(await read(routes, { [A]: [4, 1], [B]: [0, 2] })).toEqual([16, 9]);
  expect(await read(routes, {})).toEqual([0, 9]);
  expect(await read(routes, { [A]: [4, 1] })).toEqual([16, 9]);
});

test('a slow reading is not taken for a reset', async () => {
  const routes = new RouteCounters(readKernel);
  const slow = read(routes, { [A]: [10, 1] }, new Promise(setImmediate));
  expect(await Promise.all([slow, read(routes, { [A]: [11, 2] })])).toEqual([
    [10, 1],
    [11, 2],
  ]);
});
