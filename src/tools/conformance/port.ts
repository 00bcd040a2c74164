import { messageOf, UserError } from '../../base/errors.js';
import type { Address } from '../../base/ip.js';
import { Netlink } from '../../linux/netlink/client.js';
import { findLink } from '../../linux/netlink/link.js';
import { PacketSocket } from '../../linux/packet-socket.js';
import { missingCapabilities } from '../../linux/privileges.js';
import { answerNeighbor } from './neighbors.js';

/** One of the tester's interfaces. It answers neighbour solicitations and ARP for the addresses given to it. */
export class Port {
  readonly listeners = new Set<(frame: Buffer) => void>();
  private readonly socket: PacketSocket;
  /** Why an answer could not be sent. The next `send` throws it, since nobody waits for an answer. */
  private failure: unknown;

  private constructor(
    readonly name: string,
    readonly mac: string,
    index: number,
    private readonly isOurs: (address: Address) => boolean,
  ) {
    this.socket = new PacketSocket(index, (frame) => {
      this.receive(frame);
    });
    // For the solicited-node groups of addresses that the kernel does not know.
    this.socket.setPromiscuous();
  }

  static async open(name: string, isOurs: (address: Address) => boolean): Promise<Port> {
    if (missingCapabilities(['CAP_NET_RAW']).length > 0) {
      throw new UserError('sending test packets needs CAP_NET_RAW; run this as root');
    }
    const netlink = new Netlink();
    const link = await findLink(netlink, name).finally(() => {
      netlink.close();
    });
    if (!link) throw new UserError(`there is no interface named ${name}`);
    if (link.mac === undefined) throw new UserError(`${name} is not an Ethernet interface`);
    if (!link.up) throw new UserError(`${name} is down, or has no carrier`);
    return new Port(name, link.mac, link.index, isOurs);
  }

  send(frame: Buffer): void {
    this.trySend(frame);
    if (this.failure) throw new UserError(`cannot send on ${this.name}: ${messageOf(this.failure)}`);
  }

  deliverWaiting(): void {
    this.socket.deliverWaiting();
  }

  close(): void {
    this.socket.close();
  }

  private trySend(frame: Buffer): void {
    try {
      this.socket.send(frame);
    } catch (error) {
      this.failure ??= error;
    }
  }

  private receive(frame: Buffer): void {
    const answer = answerNeighbor(frame, this.mac, this.isOurs);
    if (answer) this.trySend(answer);
    else for (const listener of this.listeners) listener(frame);
  }
}
