import { fileURLToPath } from 'node:url';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { TestLab } from '../../../support/lab.js';
import { eventually } from '../../../support/namespace.js';

const PATH = ['spine1', 'leaf2', 'spine2', 'leaf3'];
const SEGMENTS = ['fc00:0:4:1::', 'fc00:0:2:1::', 'fc00:0:5:1::', 'fc00:0:3:1::'];
const SERVER = '2001:db8:100:2::2';
const FLOWS = [
  ['client', SERVER],
  ['client', '10.100.2.2'],
  ['leaf1', SERVER],
  ['leaf1', '10.100.2.2'],
];
const ROUTING_HEADER = 'ip6[6] == 43';

let lab: TestLab;

beforeAll(async () => {
  lab = new TestLab({ keep: true });
  await lab.up(fileURLToPath(new URL('../../../../examples/demo.yaml', import.meta.url)));
});
afterEach(() => lab.endChildren());
afterAll(() => lab.destroy());

/** What each segment's own router counted meanwhile. */
async function countedDuring(action: () => Promise<unknown>, unit: 'packets' | 'bytes' = 'packets') {
  const read = () =>
    Promise.all(
      PATH.map(
        async (node, index) =>
          (await lab.view(node, 'sids')).find(({ sid }) => sid === SEGMENTS[index])![unit]!,
      ),
    );
  const before = await read();
  await action();
  return (await read()).map((count, index) => count - before[index]);
}

test.each(FLOWS)(
  'pings from %s to %s visit each segment, by the counters and by tcpdump',
  async (source, target) => {
    const senders = ['leaf1', ...PATH];
    const captures = await Promise.all(
      PATH.map((node, index) => lab.capture(node, `to-${senders[index]}`, ROUTING_HEADER)),
    );

    expect(await countedDuring(() => lab.ping(source, target, 3))).toEqual([3, 3, 3, 3]);

    const list = SEGMENTS.toReversed()
      .map((sid, index) => `[${index}]${sid}`)
      .join(', ');
    for (const [index, capture] of captures.entries()) {
      const requests = () => capture.output.split('\n').filter((line) => line.includes('echo request'));
      await eventually(() => expect(requests()).toHaveLength(3));
      for (const line of requests()) {
        expect(line).toContain(`> ${SEGMENTS[index]}: RT6`);
        expect(line).toContain(`segleft=${3 - index},`);
        expect(line).toContain(list);
      }
    }
  },
);

test('traffic that no policy steers takes the shortest paths, unencapsulated', async () => {
  expect(await lab.routeInterfaces('leaf1', '2001:db8:ff::3/128')).toEqual(['to-spine1', 'to-spine2']);
  expect(await lab.routeInterfaces('leaf1', '10.0.0.3/32')).toEqual(['to-spine1', 'to-spine2']);
  const pings = () => Promise.all([lab.ping('client', '2001:db8:ff::3'), lab.ping('client', '10.0.0.3')]);
  expect(await countedDuring(pings)).toEqual([0, 0, 0, 0]);
});

test('an address in a locator that is no SID never follows a default route', async () => {
  const [stray, elsewhere] = ['fc00:0:3:dead::1', '2001:db8:dead::1'];
  await lab.run('leaf3', `ip -6 route add default via ${SERVER}`);
  const arrived = await lab.capture('server', 'to-leaf3', `dst host ${stray} or dst host ${elsewhere}`);
  const forwarded = await lab.capture('leaf3', 'any', `dst host ${stray}`);

  for (const source of ['client', 'leaf3']) await lab.attempt(source, `ping -c 2 -i 0.02 -W 0.1 ${stray}`);
  await eventually(() => expect(forwarded.output).toContain(`2001:db8:100:1::2 > ${stray}`));
  // This one is sent last and does follow the default route, so the capture has seen all that it will.
  await lab.attempt('leaf3', `ping -c 1 -W 0.1 ${elsewhere}`);
  await eventually(() => expect(arrived.output).toContain(`> ${elsewhere}`));
  expect(arrived.output).not.toContain(stray);
});

test('the policy survives a cut link, and takes it again when it returns', async () => {
  const spine1 = 'fc00:0:4::/48';
  const settled = (first: string, back: string[], across: string[]) =>
    eventually(async () => {
      expect(await lab.routeInterfaces('leaf1', spine1)).toEqual([first]);
      expect(await lab.routeInterfaces('spine2', spine1)).toEqual(across);
      expect(await lab.routeInterfaces('leaf3', '2001:db8:100:1::/64')).toEqual(back);
    });

  await lab.link('leaf1', 'spine1', 'down');
  await settled('to-spine2', ['to-spine2'], ['to-leaf2', 'to-leaf3']);
  expect(await countedDuring(() => lab.ping('client', SERVER))).toEqual([3, 3, 3, 3]);

  await lab.link('spine1', 'leaf1', 'up');
  await settled('to-spine1', ['to-spine1', 'to-spine2'], ['to-leaf1', 'to-leaf2', 'to-leaf3']);
  await eventually(async () =>
    expect(await lab.routeInterfaces('spine1', '2001:db8:100:1::/64')).toEqual(['to-leaf1']),
  );
  expect(await countedDuring(() => lab.ping('client', SERVER))).toEqual([3, 3, 3, 3]);
});

// These come last, because a closing connection's stray packets would upset the exact counts above.
test.each(FLOWS)('bulk TCP from %s to %s takes the policy, with offloads on', async (source, target) => {
  expect(await lab.run(source, `ethtool -k ${source === 'client' ? 'to-leaf1' : 'to-spine1'}`)).toContain(
    'tcp-segmentation-offload: on',
  );
  await lab.start('server', 'iperf3 --server --one-off --forceflush', 'listening');
  let received = 0;
  const counted = await countedDuring(async () => {
    const report = JSON.parse(
      await lab.run(source, `timeout 40 iperf3 --json --client ${target} --bytes 32M --window 200K`),
    );
    received = report.end.sum_received.bytes;
  }, 'bytes');
  // iperf3 stops counting once the sender has written its last byte, with some still in the socket.
  expect(received).toBeGreaterThan(16 * 2 ** 20);
  for (const bytes of counted) expect(bytes).toBeGreaterThan(received);
});
