import { expect, onTestFinished, test } from 'vitest';
import type { HookChoice } from '../../../../src/config/config.js';
import { PacketSocket } from '../../../../src/linux/packet-socket.js';
import { eventually, Namespace } from '../../../support/namespace.js';
import { capture } from '../../../support/packet-capture.js';
import { frame, ipv4, ipv6, udp, type Layer } from '../../../support/packet.js';
import { localSid } from './desired-state.js';
import { labeled } from './labels.js';
import { Router } from './router.js';

const PORTS = ['p1', 'p2', 'p3'];
const [OURS, THEIRS] = ['02:00:00:00:01:01', '02:00:00:00:01:02'];
const GATEWAYS = ['fe80::2', '2001:db8:e::2', '10.9.0.2'];
const sidOf = (port: number) => `fc00:0:1:e${port}::`;
const PARENT = sidOf(9);

/** router = peer, over three ports of a bridge at each end. */
async function bundle(hook: HookChoice) {
  const [router, peer] = [new Router({ hook }), new Namespace()];
  for (const port of PORTS) router.connect(port, peer, port);
  for (const [index, node] of [router, peer].entries()) {
    node.batch([
      `link add lag address ${[OURS, THEIRS][index]} up type bridge mcast_snooping 0`,
      ...PORTS.flatMap((port) => [
        `link set ${port} master lag`,
        `link set ${port} type bridge_slave isolated on`,
      ]),
      `address add fe80::${index + 1}/64 dev lag nodad`,
      `address add 2001:db8:e::${index + 1}/64 dev lag nodad`,
      `address add 10.9.0.${index + 1}/24 dev lag`,
    ]);
    await eventually(() =>
      expect(node.ipJson('link show up').filter(({ operstate }) => operstate.includes('DOWN'))).toEqual([]),
    );
  }
  return { router, peer };
}

test.each(['tc', 'xdp-generic'] as const)(
  'on %s, SIDs and labels leave on their member, from the first packet',
  async (hook) => {
    const { router, peer } = await bundle(hook);
    const exits = PORTS.map((member, port) => ({ interface: 'lag', member, gateway: GATEWAYS[port] }));
    const { sids, labels } = await router.apply({
      interfaces: ['lag'],
      sids: [
        ...exits.map((exit, port) => localSid(sidOf(port), 'End.X', ['usd'], exit)),
        localSid(PARENT, 'End.X', ['usd'], { interface: 'lag', gateway: GATEWAYS[1] }),
      ],
      labels: exits.map((exit, port) => ({ label: 16000 + port, exits: [exit] })),
    });
    expect([...sids.values(), ...labels.values()]).toEqual(Array(7).fill({ state: 'installed' }));
    const filter = `ether src ${OURS} and ether dst ${THEIRS} and (udp or ether proto 0x8847)`;
    const seen = await Promise.all(PORTS.map((port) => capture(peer, port, filter)));
    peer.enter();
    const socket = new PacketSocket(peer.ipJson('link show p1')[0].ifindex);
    onTestFinished(() => socket.close());
    const macs = { src: THEIRS, dst: OURS };
    const tunneled = (dst: string, payload: Layer) => frame(ipv6({ dst }, payload), macs);

    // The first round finds the neighbours unresolved, and the second resolved.
    for (const round of [1, 2]) {
      for (const port of PORTS.keys()) {
        const [v6, v4] = [
          ipv6({ dst: `2001:db8:f::${port + 1}` }, udp()),
          ipv4({ dst: `198.51.100.${port + 1}` }, udp()),
        ];
        const top = [16000 + port, 64];
        socket.send(labeled([top, [77, 64]], v6, macs));
        for (const payload of [v6, v4]) {
          socket.send(tunneled(sidOf(port), payload));
          socket.send(labeled([top], payload, macs));
        }
      }
      await eventually(() => {
        for (const port of PORTS.keys()) {
          const destinations = seen[port]().match(/(?<=> (2001:db8:f::|198\.51\.100\.))\d/g);
          expect(destinations).toEqual(Array(5 * round).fill(String(port + 1)));
        }
      });
    }
    for (const text of seen.map((read) => read())) {
      expect(text.match(/^MPLS \(label 77, \w+ 0, \[S\], ttl 63\)/gm)).toHaveLength(2);
      expect(text.match(/^IP6 \(.*hlim 63/gm)).toHaveLength(4);
      expect(text.match(/^IP \(.*ttl 63/gm)).toHaveLength(4);
      expect(text).not.toContain('bad cksum');
    }
    expect([...router.backend.counters().labels.values()].map(({ packets }) => packets)).toEqual([6, 6, 6]);

    // The parent's SID leaves the port to the bundle.
    for (const port of [2, 1]) {
      router.run('bridge', 'fdb', 'replace', THEIRS, 'dev', PORTS[port], 'master', 'static', 'sticky');
      socket.send(tunneled(PARENT, ipv4({ dst: '203.0.113.9' }, udp())));
      await eventually(() => expect(seen[port]()).toContain('203.0.113.9'));
    }
    expect(router.drops()).toEqual({});
    router.enter();
    await router.backend.close();
    expect(router.run('tc', 'qdisc', 'show', 'dev', 'lag')).not.toContain('clsact');
  },
);
