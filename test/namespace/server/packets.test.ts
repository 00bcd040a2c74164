import { expect, onTestFinished, test } from 'vitest';
import { PacketSocket } from '../../../src/linux/packet-socket.js';
import type { Agent } from '../../support/agent.js';
import { eventually, openIn } from '../../support/namespace.js';
import { frame, ipv4, ipv6, udp, type Layer } from '../../support/packet.js';
import { along, fragmentsOf } from '../dataplane/ebpf/programs/packets.js';
import { chain, hostsOf, sendUdp } from './chain.js';
import { watch } from './rule-sets.js';

/** Puts packets on the cable from r2 to r3. */
function sender({ namespace: r2 }: Agent, { namespace: r3 }: Agent) {
  const socket = openIn(r2.name, () => new PacketSocket(r2.ipJson('link show east')[0].ifindex));
  onTestFinished(() => socket.close());
  const dst = r3.ipJson('link show east')[0].address;
  return (packet: Layer) => socket.send(frame(packet, { dst }));
}

test('steered flows spread over equal links under every hash policy', async () => {
  const west = ['west', 'west2'];
  const { h1, r1, r2 } = await chain({ west });
  await eventually(() => expect(r1.kernelNextHops('fc00:0:2::/48')).toHaveLength(2));
  const received = () =>
    west.map((name) => r2.namespace.ipJson(`-s link show ${name}`)[0].stats64.rx.packets);
  // The custom hash reads the two addresses and nothing else.
  r1.namespace.sysctl('net.ipv6.fib_multipath_hash_fields=3');
  for (const policy of [0, 1, 2, 3]) {
    r1.namespace.sysctl(`net.ipv6.fib_multipath_hash_policy=${policy}`);
    for (const address of hostsOf(3)) {
      await eventually(() => {
        const before = received();
        sendUdp(h1, address, '{2001..2100}');
        const shares = received().map((count, index) => count - before[index]);
        expect(Math.min(...shares), `policy ${policy}, ${address}`).toBeGreaterThan(20);
      });
    }
  }
});

test('IPv4 without DF is fragmented once a link on the path has proved too small', async () => {
  const { h1, r1, r2, r3, h3 } = await chain({ r1: { ebpf: { interfaces: { lan: 'tc' } } } });
  for (const { namespace } of [r2, r3]) namespace.ip('link set east mtu 1300');
  h1.sysctl('net.ipv4.ip_no_pmtu_disc=1');
  const arrived = watch(h3, 'input', { whole: 'udp dport 9000 udp length 1308 drop' });
  sendUdp(h1, hostsOf(3)[1], '9000', 1300);
  await eventually(() => expect(r1.namespace.ip('route show 10.3.0.0/24')).toContain('mtu lock 1220'));
  sendUdp(h1, hostsOf(3)[1], '{9000,9000,9000}', 1300);
  await eventually(() => expect(arrived('whole')).toBe(3));
  expect(h1.run('nstat', '-asz', 'IcmpInDestUnreachs')).toMatch(/IcmpInDestUnreachs +0 /);
});

test.each(['tc', 'xdp-generic'])('on %s, a tunnel packet in fragments reaches its host', async (hook) => {
  const sid = 'fc00:0:3:46::';
  const { r2, r3, h3 } = await chain({ r3: { ebpf: { hook }, sids: [{ sid, behavior: 'End.DT46' }] } });
  const arrived = watch(h3, 'prerouting', { whole: 'udp dport 5000 udp length 1408' });
  const sendFrame = sender(r2, r3);
  const send = () => {
    for (const inner of [
      ipv6({ dst: hostsOf(3)[0] }, udp(1400)),
      ipv4({ src: hostsOf(1)[1], dst: hostsOf(3)[1] }, udp(1400)),
    ])
      for (const fragment of fragmentsOf(inner, 1232)) sendFrame(ipv6({ dst: sid }, fragment));
  };
  send();
  await eventually(() => expect(arrived('whole')).toBe(2));

  const judged = watch(r3.namespace, 'forward', { real: 'iifname east oifname lan udp dport 5000' });
  await eventually(() =>
    expect(r3.namespace.run('tc', 'filter', 'show', 'dev', 'east', 'ingress')).toContain('sr6_'),
  );
  send();
  await eventually(() => expect([judged('real'), arrived('whole')]).toEqual([2, 4]));
});

test.each(['tc', 'xdp-generic'])(
  'on %s, a neighbour that only the fast path uses is probed',
  async (hook) => {
    const [via, sid] = ['2001:db8:3::2', 'fc00:0:3:100::'];
    const { r2, r3, h3 } = await chain({ r3: { ebpf: { hook }, sids: [{ sid, behavior: 'End' }] } });
    r3.namespace.sysctl(
      'net.ipv6.neigh.lan.delay_first_probe_time=1',
      'net.ipv6.neigh.lan.retrans_time_ms=200',
    );
    r3.namespace.ip(`route add fd00:9::/48 via ${via}`);
    const send = sender(r2, r3);
    const arrived = watch(h3, 'prerouting', { routed: 'ip6 daddr fd00:9::1' });
    const arrives = () => {
      const before = arrived('routed');
      return eventually(() => {
        send(along([sid, 'fd00:9::1'], 1));
        expect(arrived('routed')).toBeGreaterThan(before);
      });
    };
    await arrives();

    h3.ip('link set lan address 02:00:00:00:09:09');
    r3.namespace.ip(`neighbor change ${via} dev lan nud stale`);
    await arrives();
    expect(r3.namespace.ip(`neighbor show ${via}`)).toContain('02:00:00:00:09:09');
  },
);
