import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { TestLab } from '../../../support/lab.js';
import { eventually } from '../../../support/namespace.js';

const SERVERS = ['2001:db8:100:2::2', '10.100.2.2'];
const HOPS = [
  ['spine1', 'to-leaf1', 'fc00:0:4:2:5:3::'],
  ['leaf2', 'to-spine1', 'fc00:0:2:5:3::'],
  ['spine2', 'to-leaf2', 'fc00:0:5:3::'],
  ['leaf3', 'to-spine2', 'fc00:0:3::'],
];

test('a compressed, reduced policy visits four routers with no SRH, and carries bulk TCP', async () => {
  const topology = parse(
    readFileSync(new URL('../../../../examples/compressed.yaml', import.meta.url), 'utf8'),
  );
  topology.nodes.leaf1.ebpf = { interfaces: { 'to-spine2': 'xdp-generic' } };
  const lab = await new TestLab().up(topology);
  expect(await lab.run('leaf1', 'ip link show to-spine2')).toContain('xdpgeneric');
  expect(await lab.command('exec', 'leaf1', 'sr6', 'show', 'dataplane')).toMatchObject({
    stdout: expect.stringMatching(/to-spine1 +tc ingress.*\n.*to-spine2 +generic XDP/),
  });

  const captures = await Promise.all(
    HOPS.map(([node, device]) => lab.capture(node, device, 'ip6[6] == 41 or ip6[6] == 4')),
  );
  for (const server of SERVERS) await lab.ping('client', server, 2);
  for (const [index, capture] of captures.entries()) {
    const destinations = () => [...capture.output.matchAll(/> (\S+): IP.*echo request/g)].map(([, to]) => to);
    await eventually(() => expect(destinations()).toEqual(Array(4).fill(HOPS[index][2])));
  }
  await lab.endChildren();

  // A uN answers ping, and so does an address of the host's under it.
  await lab.ping('client', 'fc00:0:3::', 1);
  await lab.run('leaf3', 'ip address add fc00:0:3::1/128 dev lo');
  await lab.ping('client', 'fc00:0:3::1', 1);
  // Each error quotes the address as shifted so far, which traceroute does not know for its own.
  const errors = await lab.capture('client', 'to-leaf1', 'icmp6 and ip6[40] < 128');
  await lab.run('client', `traceroute -n -q 1 -f 2 -m 5 -w 0.1 ${HOPS[0][2]}`);
  const senders = () => [...errors.output.matchAll(/IP6 (\S+) > /g)].map(([, sender]) => sender).sort();
  await eventually(() => expect(senders()).toEqual([2, 3, 4, 5].map((node) => `fc00:0:${node}::`)));

  for (const server of SERVERS) {
    await lab.start('server', 'iperf3 --server --one-off --forceflush', 'listening');
    const report = JSON.parse(
      await lab.run('client', `timeout 40 iperf3 --json --client ${server} --bytes 20M --window 200K`),
    );
    expect(report.end.sum_received.bytes).toBeGreaterThan(10_000_000);
    await lab.endChildren();
  }
});
