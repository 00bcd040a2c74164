import { expect, onTestFinished, test, vi } from 'vitest';
import { LacpPoll } from '../../../src/linux/lacp-poll.js';
import { membersOfBundles } from '../../../src/linux/netlink/link.js';
import { decodePort } from '../../../src/linux/netlink/port.js';

/** IFLA_BOND_SLAVE_STATE, MII_STATUS and, under LACP, AD_ACTOR_OPER_PORT_STATE. */
test.each([
  ['active', { 1: 0, 2: 0 }, true],
  ['a backup', { 1: 1, 2: 0 }, false],
  ['waiting out updelay', { 1: 0, 2: 3 }, false],
  ['distributing', { 1: 0, 2: 0, 7: 63 }, true],
  ['active, but not distributing', { 1: 0, 2: 0, 7: 71 }, false],
])("a bond's port that is %s", (_, attributes, enabled) => {
  const data = Object.entries(attributes).flatMap(([type, value]) => [5, 0, Number(type), 0, value, 0, 0, 0]);
  const info = new Map([
    [4, Buffer.from('bond\0')],
    [5, Buffer.from(data)],
  ]);
  expect(decodePort(1, info).enabled).toBe(enabled);
});

test('a change of the active aggregator is found by polling, which ends with the last 802.3ad bond', async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const bond = (activeAggregator: number) => ({
    name: 'bond0',
    index: 1,
    kind: 'bond',
    lacp: { activeAggregator },
  });
  const port = (index: number) => ({
    name: `m${index}`,
    index,
    up: true,
    port: { master: 1, enabled: true, aggregator: index },
  });
  let kernel = [bond(2), port(2), port(3)];
  const links = new Map(kernel.map((link) => [link.index, link]));
  const changed = vi.fn();
  const working = () =>
    membersOfBundles(links)
      .get(1)!
      .map((member) => member.working);
  new LacpPoll({ links, changed, list: () => Promise.resolve(kernel) }).observe(kernel[0]);
  await vi.advanceTimersByTimeAsync(2500);
  expect(working()).toEqual([true, false]);
  expect(changed).not.toHaveBeenCalled();

  kernel = [bond(3), port(2), port(3)];
  await vi.advanceTimersByTimeAsync(1000);
  expect(working()).toEqual([false, true]);
  expect(changed).toHaveBeenCalledOnce();

  links.delete(1);
  await vi.advanceTimersByTimeAsync(1000);
  expect(vi.getTimerCount()).toBe(0);
});
