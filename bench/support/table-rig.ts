/** One router, sr6 or FRR, in a namespace, with scripted neighbours and the kernel as the witness. */
import { execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { expect } from 'vitest';
import { encodeEndOfRib } from '../../src/wire/update.js';
import { Agent } from '../../test/support/agent.js';
import { startFrr } from '../../test/support/frr.js';
import { eventually, Namespace } from '../../test/support/namespace.js';
import { ScriptedPeer } from '../../test/support/scripted-peer.js';
import { hostIn, NEIGHBORS, ROUTER, SPF, UNICAST, type Feed, type Neighbor } from './feed.js';

export type Make = 'sr6' | 'FRR';

const TIME_LIMIT = 300_000;
/** Outside the range of every table. */
const SENTINEL = 5_000_000;

function frrConfig(neighbors: readonly Neighbor[]): string {
  return [
    'frr defaults datacenter',
    `router bgp ${ROUTER.asn}`,
    `bgp router-id ${ROUTER.id}`,
    'no bgp default ipv4-unicast',
    'bgp bestpath as-path multipath-relax',
    ...neighbors.flatMap(({ address, asn }) => [
      `neighbor ${address} remote-as ${asn}`,
      `neighbor ${address} passive`,
    ]),
    'address-family ipv6 unicast',
    ...neighbors.map(({ address }) => `neighbor ${address} activate`),
    '',
  ].join('\n');
}

/** Milliseconds until the condition holds. Without a pause it spins, for times below a millisecond. */
export async function timeUntil(
  holds: () => boolean | Promise<boolean>,
  pause = 0,
  start = performance.now(),
): Promise<number> {
  while (!(await holds())) {
    if (performance.now() - start > TIME_LIMIT) throw new Error('the router did not get there');
    await (pause > 0 ? setTimeout(pause) : setImmediate());
  }
  return performance.now() - start;
}

export class TableRig {
  readonly feed: Feed;
  readonly peers: ScriptedPeer[] = [];
  readonly namespace = new Namespace();
  agent: Agent | undefined;
  private pids: string[] = [];
  private baseline = 0;

  private constructor(
    readonly make: Make,
    readonly neighbors: readonly Neighbor[],
  ) {
    this.feed = make === 'sr6' ? SPF : UNICAST;
  }

  /** Returns when a first prefix from each neighbour is in the kernel. */
  static async start(make: Make, neighborCount: number): Promise<TableRig> {
    const rig = new TableRig(make, NEIGHBORS.slice(0, neighborCount));
    await rig.assemble();
    return rig;
  }

  /** The routes of the table that the kernel has. */
  routeCount(): number {
    return (
      parseInt(readFileSync(`/proc/${this.pids[0]}/net/rt6_stats`, 'utf8').split(' ')[3], 16) - this.baseline
    );
  }

  /** Resident megabytes, over all of the router's processes. */
  memory(): number {
    const kilobytes = this.pids.map((pid) =>
      Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]),
    );
    return kilobytes.reduce((a, b) => a + b) / 1024;
  }

  /** Milliseconds from the first byte to the last kernel route. */
  async load(count: number, reorder?: (table: Buffer, count: number) => Buffer): Promise<number> {
    const tables = this.neighbors
      .map((neighbor) => this.feed.table(neighbor, 0, count))
      .map((table) => reorder?.(table, count) ?? table);
    const start = performance.now();
    this.peers.forEach((peer, index) => peer.send(tables[index]));
    return timeUntil(() => this.routeCount() >= count, 5, start);
  }

  /** The source address that the kernel picks shows the link by which a packet to the host would leave. */
  async leavesBy(host: string): Promise<Neighbor | undefined> {
    const socket = createSocket('udp6');
    try {
      socket.connect(9, host);
      await once(socket, 'connect');
      return this.neighbors.find(({ routerAddress }) => routerAddress === socket.address().address);
    } finally {
      socket.close();
    }
  }

  /** By `ip`: each of the first `count` prefixes has a route, by exactly these neighbours. */
  hasRoutes(count: number, by = this.neighbors): boolean {
    const text = execFileSync(
      'ip',
      ['-n', this.namespace.name, '-6', '-o', 'route', 'show', 'root', '3fff:1::/32'],
      { encoding: 'utf8', maxBuffer: 2 ** 30 },
    );
    const wanted = by.map((neighbor) => neighbor.interface).join();
    const right = new Set<string>();
    for (const line of text.split('\n')) {
      const devices = [...line.matchAll(/dev (\w+)/g)].map((match) => match[1]).sort();
      if (devices.join() === wanted) right.add(line.slice(0, line.indexOf('::/64')).replace(/:0$/, ''));
    }
    return Array.from({ length: count }, (_, index) => hostIn(index)).every((host) =>
      right.has(host.replace(/(:0)?::1$/, '')),
    );
  }

  async stop(): Promise<void> {
    for (const peer of this.peers) peer.close();
    for (const pid of this.pids) process.kill(Number(pid), 'SIGKILL');
    await this.agent?.stop('SIGKILL');
    // The kernel frees a large table in the background, which must not slow the next measurement.
    for (const neighbor of this.neighbors) this.namespace.ip(`link delete ${neighbor.interface}`);
  }

  private async assemble(): Promise<void> {
    const { namespace, neighbors, feed } = this;
    const outside = new Namespace();
    namespace.sysctl('net.ipv6.conf.all.forwarding=1');
    for (const { interface: name, address, routerAddress } of neighbors) {
      namespace.connect(name, outside, name);
      namespace.ip(`address add ${routerAddress}/64 dev ${name}`);
      outside.ip(`address add ${address}/64 dev ${name}`);
    }
    if (this.make === 'sr6') {
      const links = neighbors.map(({ interface: name, address, asn }) => ({
        interface: name,
        neighbor: address,
        asn,
        passive: true,
      }));
      this.agent = await new Agent(
        { router: ROUTER, locators: [{ prefix: 'fc00:0:1::/48' }], links },
        namespace,
      ).start();
    } else {
      await startFrr(namespace, frrConfig(neighbors));
    }
    this.pids = namespace.childIds().map(String);
    for (const neighbor of neighbors) {
      const peer = await eventually(async () =>
        (await ScriptedPeer.connect(outside, neighbor.routerAddress)).open(neighbor, [feed.family]),
      );
      peer.ignoreInput();
      peer.send(feed.preamble(neighbor), feed.table(neighbor, SENTINEL, 1), encodeEndOfRib(feed.family));
      this.peers.push(peer);
    }
    await eventually(() =>
      expect(namespace.ip(`-6 route show match ${hostIn(SENTINEL)}`).match(/ dev /g)).toHaveLength(
        neighbors.length,
      ),
    );
    namespace.enter();
    this.baseline = this.routeCount();
  }
}
