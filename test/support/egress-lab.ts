import { readFileSync } from 'node:fs';
import { expect, vi } from 'vitest';
import { parse } from 'yaml';
import { PacketSocket } from '../../src/linux/packet-socket.js';
import { chooseCables, setCables } from '../../src/tools/lab/cables.js';
import { idleMembers } from '../../src/tools/lab/network.js';
import { TestLab } from './lab.js';
import { openIn } from './namespace.js';
import { frame, ipv4, ipv6, udp } from './packet.js';

/** Enough that all of them miss one of three members less than once in a billion runs. */
export const FLOWS = 64;

const ETHERTYPE_MPLS = 0x8847;
const BOTTOM_OF_STACK = 0x100;

/** Where frames are put on a wire. */
interface Entrance {
  socket: PacketSocket;
  macs: { src: string; dst: string };
}

/** examples/egress.yaml, with tcpdump on each cable that leads away from the client. */
export class EgressLab extends TestLab {
  private readonly captures = new Map<string, { output: string }>();
  private readonly entrances = new Map<string, Entrance>();
  private bursts = 0;

  async begin() {
    const topology = parse(readFileSync(new URL('../../examples/egress.yaml', import.meta.url), 'utf8'));
    // Under emulation, agents that start at once keep each other waiting, and the lab's own wait starves them.
    const file = this.topologyFile({ ...topology, defaults: { timers: { hold: '90s' } } });
    expect(await this.command('up', file, '--no-wait')).toMatchObject({ status: 0, stderr: '' });
    for (const node of ['b', 'c', 'd']) {
      const filter = node === 'b' ? 'ip6[6] == 4 or ip6[6] == 41 or ip6[6] == 43' : 'udp';
      this.captures.set(node, await this.capture(node, 'any', filter));
    }
    await this.openEntrance('client', 'a');
    await this.openEntrance('a', 'b');
    await vi.waitFor(
      async () => {
        const policies = await this.view('a', 'policies');
        // An agent that has only just started lists none.
        expect(policies).toHaveLength(topology.nodes.a.policies.length);
        expect(policies.filter(({ state }) => state !== 'active')).toEqual([]);
      },
      { interval: 500, timeout: 100_000 },
    );
  }

  idleMembers() {
    return idleMembers(this, this.read().cables);
  }

  /** As `sr6 lab link` does, which takes seconds to start under emulation. */
  setLink(between: [string, string], state: 'up' | 'down', member?: number) {
    setCables(this, chooseCables(this, between, { member }), state, member);
  }

  async device(node: string, name: string) {
    return JSON.parse(await this.run(node, `ip -j -d link show dev ${name}`))[0];
  }

  /**
   * Sends a packet of each of many flows: from the client, or from a to b with a SID or label. The function that it
   * returns counts them by the cable on which they reached these nodes, such as `c.m1` or `d`.
   */
  send(dst: string, segment?: string | number) {
    const port = 20_000 + this.bursts++;
    const { socket, macs } = this.entrances.get(segment === undefined ? 'client' : 'a')!;
    for (let flow = 0; flow < FLOWS; flow++) {
      const datagram = udp();
      datagram.bytes.writeUInt16BE(30_000 + flow, 0);
      datagram.bytes.writeUInt16BE(port, 2);
      const packet = dst.includes(':')
        ? ipv6({ src: '2001:db8:100:1::2', dst }, datagram)
        : ipv4({ src: '10.100.1.2', dst }, datagram);
      const outer = typeof segment === 'string' ? ipv6({ src: 'fc00:0:1::', dst: segment }, packet) : packet;
      socket.send(typeof segment === 'number' ? labelled(frame(outer, macs), segment) : frame(outer, macs));
    }
    return (nodes = ['c', 'd']) => {
      const counts: Record<string, number> = {};
      for (const node of nodes) {
        for (const line of this.captures.get(node)!.output.split('\n')) {
          if (!line.includes(` > ${dst}.${port}:`)) continue;
          // A bundle shows each packet again, under its own name.
          const member = /^to-\w(\.m\d) /.exec(line)?.[1] ?? '';
          if (member || node === 'd') counts[node + member] = (counts[node + member] ?? 0) + 1;
        }
      }
      return counts;
    };
  }

  override async destroy() {
    for (const { socket } of this.entrances.values()) socket.close();
    await super.destroy();
  }

  private async openEntrance(from: string, to: string) {
    const [near, far] = [await this.device(from, `to-${to}`), await this.device(to, `to-${from}`)];
    const socket = openIn(this.namespace(from), () => new PacketSocket(near.ifindex));
    this.entrances.set(from, { socket, macs: { src: near.address, dst: far.address } });
  }
}

function labelled(plain: Buffer, label: number) {
  const header = Buffer.alloc(6);
  header.writeUInt16BE(ETHERTYPE_MPLS);
  header.writeUInt32BE(label * 0x1000 + BOTTOM_OF_STACK + 64, 2);
  return Buffer.concat([plain.subarray(0, 12), header, plain.subarray(14)]);
}
