import { randomBytes } from 'node:crypto';
import type { Address } from '../../base/ip.js';
import { sourceOf } from './addresses.js';
import type { TestCase } from './cases.js';
import { icmpv6ErrorOf, isForwarded, senderOf } from './frames.js';
import type { Arrival } from './judge.js';
import { frame } from './packet.js';
import type { Captured } from './pcap.js';
import type { Port } from './port.js';

/** Enough that no frame needs Ethernet's padding, even after decapsulation. */
const DATA_SIZE = 32;

/** One packet that was sent, and all that has come of it so far. */
export interface Probe {
  readonly source: Address;
  readonly packet: Buffer;
  readonly sent: Captured;
  readonly arrivals: (Arrival & Captured)[];
}

export function wasForwarded({ arrivals }: Probe): boolean {
  return arrivals.some((arrival) => isForwarded(arrival.frame));
}

function now(): number {
  return performance.timeOrigin + performance.now();
}

/** Sends marked packets to the device, and matches each frame that comes back to its packet, however late. */
export class Prober {
  private readonly mark = randomBytes(8);
  private readonly probes: Probe[] = [];
  private readonly bySource = new Map<Address, Probe>();
  private onArrival: (() => void) | undefined;

  constructor(
    private readonly sender: Port,
    private readonly ports: readonly Port[],
    private readonly deviceMac: string,
  ) {
    for (const port of ports) {
      port.listeners.add((received) => {
        this.receive(port, received);
      });
    }
  }

  send(testCase: TestCase): Probe {
    const id = this.probes.length;
    const data = Buffer.alloc(DATA_SIZE, 'sr6 ');
    data.writeUInt32BE(id, this.mark.copy(data));
    const source = sourceOf(id);
    const packet = testCase.build({ source, data });
    const sent = { time: now(), frame: frame(packet, { src: this.sender.mac, dst: this.deviceMac }) };
    const probe = { source, packet: packet.bytes, sent, arrivals: [] };
    this.probes.push(probe);
    this.bySource.set(source, probe);
    this.sender.send(sent.frame);
    return probe;
  }

  /** Whether the condition came true in time. One wait at a time. */
  async waitFor(condition: () => boolean, milliseconds: number): Promise<boolean> {
    if (condition()) return true;
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, milliseconds);
      this.onArrival = () => {
        if (!condition()) return;
        clearTimeout(timer);
        resolve();
      };
    });
    this.onArrival = undefined;
    // On a busy host the timer can fire while frames are waiting.
    for (const port of this.ports) port.deliverWaiting();
    return condition();
  }

  private receive(port: Port, received: Buffer): void {
    const probe = this.probeOf(received);
    // A switch may flood what we send to the other port.
    if (!probe || (senderOf(received) === this.sender.mac && received.equals(probe.sent.frame))) return;
    probe.arrivals.push({ interface: port.name, time: now(), frame: received });
    this.onArrival?.();
  }

  private probeOf(received: Buffer): Probe | undefined {
    const at = received.indexOf(this.mark);
    const idAt = at + this.mark.length;
    if (at >= 0 && idAt + 4 <= received.length) return this.probes[received.readUInt32BE(idAt)];
    // An error may quote too little to hold the mark.
    const error = icmpv6ErrorOf(received);
    return error && this.bySource.get(error.destination);
  }
}
