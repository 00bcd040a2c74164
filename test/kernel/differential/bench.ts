import { expect } from 'vitest';
import { EbpfBackend } from '../../../src/dataplane/ebpf/backend.js';
import { InterfaceMonitor } from '../../../src/linux/interface-monitor.js';
import { FrameBatch, PacketSocket } from '../../../src/linux/packet-socket.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { RecordingLog } from '../../support/recording-log.js';
import { LOCATORS, VRF_TABLE } from './behaviors.js';
import { isFromTester, numberOf, ROUTER_MAC, TUNNEL_SOURCE } from './packets.js';

/** Fewer than any queue on the way holds. */
const FRAMES_PER_BURST = 100;

/** The link, and the network of its neighbour. Packets come by `src`; routes lead to `out`, and adjacencies to `cross`. */
const LINKS = [
  ['src', 0xa],
  ['out', 0xb],
  ['cross', 0xc],
] as const;

export interface Departure {
  link: string;
  frame: Buffer;
}

/** A router whose links all end in packet sockets. Every bench has the same addresses, so that frames compare whole. */
export class Bench extends Namespace {
  private readonly tester = new Namespace({ keep: true });
  private readonly sockets = new Map<string, PacketSocket>();
  private departures = new Map<number, Departure[]>();
  private backend: EbpfBackend | undefined;

  constructor() {
    super({ keep: true });
    this.sysctl('net.ipv6.conf.all.forwarding=1', 'net.ipv4.ip_forward=1', 'net.ipv4.conf.all.rp_filter=0');
    this.tester.sysctl('net.ipv6.conf.default.disable_ipv6=1');
    this.batch([
      ...LINKS.flatMap(([link, network]) => {
        const [ipv6, ipv4] = [`2001:db8:${network.toString(16)}::`, `10.${network}.0.`];
        const mac = `02:00:00:00:${network.toString(16)}:02`;
        return [
          `link add ${link} address ${ROUTER_MAC} up type veth peer ${link} address ${mac} netns ${this.tester.name}`,
          `address add ${ipv6}1/64 dev ${link}`,
          `address add ${ipv4}1/24 dev ${link}`,
          ...[ipv6, ipv4].map((start) => `neighbor add ${start}2 lladdr ${mac} dev ${link}`),
        ];
      }),
    ]);
    this.tester.batch(LINKS.map(([link]) => `link set ${link} up`));
    this.batch([
      'route add 2001:db8:1::/64 via 2001:db8:a::2',
      'route add 10.1.0.0/16 via 10.10.0.2',
      ...['fc00::/16', '2001:db8:2::/64'].map((prefix) => `route add ${prefix} via 2001:db8:b::2`),
      'route add 10.2.0.0/24 via 10.11.0.2',
    ]);
  }

  /** With `ip` alone, so that this side owes nothing to sr6. */
  useSeg6(behaviors) {
    this.batch([`link add tenant up type vrf table ${VRF_TABLE}`]);
    this.sysctl('net.vrf.strict_mode=1');
    this.batch([
      `route add 2001:db8:2::/64 via 2001:db8:b::2 dev out table ${VRF_TABLE}`,
      `route add 10.2.0.0/24 via 10.11.0.2 dev out table ${VRF_TABLE}`,
      // Without a gateway on the route to End.DX4's next hop, Linux resolves the packet's destination instead.
      'route add 10.12.0.2/32 via 10.12.0.2 dev cross',
      `address add ${TUNNEL_SOURCE}/128 dev lo`,
      `sr tunsrc set ${TUNNEL_SOURCE}`,
      ...behaviors.flatMap(({ routes }) => routes).map((route) => `route replace ${route} dev out`),
    ]);
    return this.listen();
  }

  async useEbpf(behaviors, hook) {
    const sids = new Map(behaviors.filter(({ sid }) => sid).map(({ sid }) => [sid.sid, sid]));
    const encapsulations = behaviors.flatMap(({ encapsulation }) => encapsulation ?? []);
    // A veth takes what XDP redirects to it only while its peer polls.
    for (const link of ['out', 'cross']) this.tester.run('ethtool', '-K', link, 'gro', 'on');
    this.enter();
    this.backend = EbpfBackend.open({ log: new RecordingLog(), config: { hook, interfaces: {} } });
    const monitor = await InterfaceMonitor.open();
    monitor.close();
    const intent = {
      sids: [...sids.values()],
      encapsulations,
      locators: LOCATORS,
      interfaces: LINKS.map(([link]) => link),
    };
    const result = await this.backend.reconcile(intent, monitor.interfaces);
    const states = [...result.sids, ...result.policies];
    expect(states.filter(([, { state }]) => state !== 'installed')).toEqual([]);
    expect(this.backend.view().hooks.filter(({ error }) => error)).toEqual([]);
    this.batch(result.routes.map(({ prefix }) => `route replace ${prefix} dev sr6-entry metric 1`));
    return this.listen();
  }

  private async listen() {
    const waiting = (node) => node.ipJson('link show type veth').filter((link) => link.operstate !== 'UP');
    for (const node of [this, this.tester]) await eventually(() => expect(waiting(node)).toEqual([]));
    this.tester.enter();
    for (const { ifname: link, ifindex } of this.tester.ipJson('link show type veth')) {
      const received = link === 'src' ? undefined : (frame) => this.record(link, frame);
      this.sockets.set(link, new PacketSocket(ifindex, received));
    }
    return this;
  }

  private record(link: string, frame: Buffer) {
    // The router's own chatter: listener reports and the like.
    if (frame[0] & 1 && !isFromTester(frame)) return;
    const number = numberOf(frame);
    this.departures.set(number, [...(this.departures.get(number) ?? []), { link, frame }]);
  }

  /** Sends the frames in bursts, each once the `valid` frame behind the one before has come through. */
  async forward(frames: Buffer[], valid: Buffer) {
    this.departures = new Map();
    for (let start = 0; start < frames.length; start += FRAMES_PER_BURST) {
      const burst = [...frames.slice(start, start + FRAMES_PER_BURST), valid];
      this.departures.delete(numberOf(valid));
      expect(this.sockets.get('src')!.sendBatch(new FrameBatch(burst))).toBe(burst.length);
      await eventually(() => {
        expect(this.forwarded().has(numberOf(valid)), 'a valid packet is forwarded').toBe(true);
      });
    }
    this.departures.delete(numberOf(valid));
  }

  /** What has left since `forward` was called, by the number of the packet. */
  forwarded() {
    for (const link of ['out', 'cross']) this.sockets.get(link)!.deliverWaiting();
    return this.departures;
  }

  async destroy() {
    for (const socket of this.sockets.values()) socket.close();
    this.enter();
    await this.backend?.close();
    await this.tester.destroy();
    await super.destroy();
  }
}
