import type { Connection, ConnectionEvents } from '../../src/control/bgp/session/transport.js';
import type { VirtualHost } from './virtual-network.js';

const UPDATE = 2;

/** One end of a TCP connection. As with TCP, data waits while the path is broken, and stays in order. */
export class VirtualConnection implements Connection {
  far!: VirtualConnection;
  readonly interface: string | undefined;
  private events: ConnectionEvents | undefined;
  private open = true;
  private vanished = false;
  /** On its way to the far end. A string ends the connection, and says why. */
  private readonly outbound: (Buffer | string)[] = [];
  /** How many of `outbound` have travelled for long enough. */
  private due = 0;
  private bytesInFlight = 0;
  private full = false;

  constructor(
    private readonly host: VirtualHost,
    private readonly path: { latency: number; passes(): boolean },
    readonly localAddress: string,
    readonly remoteAddress: string,
    interfaceName: string | undefined,
  ) {
    this.interface = interfaceName;
    host.connections.add(this);
  }

  listen(events: ConnectionEvents) {
    this.events = events;
    this.host.network.clock.after(0, () => this.far.deliver());
  }

  write(bytes: Buffer): boolean {
    if (!this.open) return true;
    const { sent, sendBuffer } = this.host.network;
    sent.bytes += bytes.length;
    for (let at = 0; at + 19 <= bytes.length; at += Math.max(19, bytes.readUInt16BE(at + 16))) {
      sent.messages++;
      if (bytes[at + 18] === UPDATE) sent.updates++;
    }
    this.bytesInFlight += bytes.length;
    this.full ||= this.bytesInFlight >= sendBuffer;
    this.send(bytes);
    return !this.full;
  }

  close() {
    if (this.open) this.send('closed by the neighbor');
    this.shut();
  }

  /** The far end learns of this only by the reset that answers its next write. */
  vanish() {
    this.vanished = true;
    this.shut();
  }

  deliver() {
    const { far } = this;
    if (this.due === 0 || (far.open && !far.events)) return;
    while (this.due > 0) {
      if (!this.path.passes()) return void this.host.network.stalled.add(this);
      this.due--;
      const item = this.outbound.shift()!;
      if (typeof item !== 'string') this.bytesInFlight -= item.length;
      far.receive(item);
    }
    if (this.open && this.full && this.bytesInFlight === 0) {
      this.full = false;
      this.events?.drained();
    }
  }

  private receive(item: Buffer | string) {
    if (typeof item !== 'string') {
      if (this.open) this.events!.data(item);
      else if (this.vanished) this.send('connection reset');
    } else if (this.open) {
      this.shut();
      this.events!.closed(item);
    }
  }

  private send(item: Buffer | string) {
    this.outbound.push(item);
    this.host.network.clock.after(this.path.latency, () => {
      this.due++;
      this.deliver();
    });
  }

  private shut() {
    this.open = false;
    this.host.connections.delete(this);
  }
}
