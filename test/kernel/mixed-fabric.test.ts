import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { TestLab } from '../support/lab.js';

/** Linux has no USD, so on the `auto` router this SID is in eBPF, and its plain End SID in the kernel. */
const USD = 'fc00:0:2:101::';
const END = 'fc00:0:2:100::';

const addressesOf = (host: number) => [`2001:db8:100:${host}::2`, `10.100.${host}.2`];

function policy(host: number, to: string, segments: string[], encapsulation: string) {
  const steer = [`2001:db8:100:${host}::/64`, `10.100.${host}.0/24`];
  return { name: 'across', steer, to, encapsulation, paths: [{ segments }] };
}

/** client - kernel - auto - ebpf - server: what one back end encapsulates, the other must decapsulate. */
const TOPOLOGY = {
  // Under emulation, three agents that start at once can keep each other waiting for many seconds.
  defaults: { timers: { hold: '90s' } },
  nodes: {
    kernel: { dataplane: 'kernel', policies: [policy(2, 'ebpf', [END, USD], 'full')] },
    auto: {
      dataplane: 'auto',
      sids: [
        { sid: END, behavior: 'End' },
        { sid: USD, behavior: 'End', flavors: ['usd'] },
      ],
    },
    ebpf: { dataplane: 'ebpf', policies: [policy(1, 'kernel', [USD, END], 'reduced')] },
  },
  links: [
    ['kernel', 'auto'],
    ['auto', 'ebpf'],
  ],
  hosts: { client: { behind: 'kernel' }, server: { behind: 'ebpf' } },
};

let lab: TestLab;

beforeAll(async () => {
  lab = new TestLab({ keep: true });
  // The lab's own wait polls so often that, under emulation, it would starve the agents.
  expect(await lab.command('up', lab.topologyFile(TOPOLOGY), '--no-wait')).toMatchObject({ status: 0 });
  await vi.waitFor(
    async () => {
      for (const node of ['kernel', 'ebpf']) {
        expect(await lab.view(node, 'policies')).toMatchObject([{ state: 'active' }]);
      }
      // Plain routes carry a ping too, so only the counters tell that both policies are in place.
      for (const target of addressesOf(2)) {
        expect(await countedDuring(() => lab.ping('client', target, 1), 'packets')).toEqual([2, 2]);
      }
    },
    { interval: 1000, timeout: 200_000 },
  );
});
afterEach(() => lab.endChildren());
afterAll(() => lab.destroy());

/** What the two SIDs in the middle counted meanwhile. */
async function countedDuring(action: () => Promise<unknown>, unit: 'packets' | 'bytes') {
  const read = async () => {
    const sids = await lab.view('auto', 'sids');
    return [END, USD].map((wanted) => sids.find(({ sid }) => sid === wanted)![unit]!);
  };
  const before = await read();
  await action();
  return (await read()).map((count, index) => count - before[index]);
}

test('each router forwards with the back end that it was told to', async () => {
  const routes = (node: string) => lab.run(node, 'ip -6 route show table all');
  const [kernel, auto, ebpf] = [await routes('kernel'), await routes('auto'), await routes('ebpf')];
  expect(kernel).toContain('encap seg6 mode encap');
  expect(kernel).not.toContain('sr6-entry');
  expect(auto).toMatch(new RegExp(`^${END} .*seg6local action End`, 'm'));
  expect(auto).toMatch(new RegExp(`^${USD} .*dev sr6-entry`, 'm'));
  expect(ebpf).not.toContain('seg6');
});

test.each(addressesOf(2))(
  'pings to %s, and their replies, visit both back ends of the auto router',
  async (target) => {
    expect(await countedDuring(() => lab.ping('client', target, 3), 'packets')).toEqual([6, 6]);
  },
);

// These come last, because a closing connection's stray packets would upset the exact counts above.
test.each([
  ...addressesOf(2).map((target) => ['client', target, 'server']),
  ...addressesOf(1).map((target) => ['server', target, 'client']),
])('bulk TCP from %s to %s follows the policy', async (source, target, sink) => {
  await lab.start(sink, 'iperf3 --server --one-off --forceflush', 'listening');
  let received = 0;
  const counted = await countedDuring(async () => {
    const report = await lab.run(
      source,
      `timeout 60 iperf3 --json --client ${target} --bytes 4M --window 256K`,
    );
    received = JSON.parse(report).end.sum_received.bytes;
  }, 'bytes');
  // iperf3 stops counting once the sender has written its last byte, with some still in the socket.
  expect(received).toBeGreaterThan(2 * 2 ** 20);
  for (const bytes of counted) expect(bytes).toBeGreaterThan(received);
});
