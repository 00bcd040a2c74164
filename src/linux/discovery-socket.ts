import { closeSync } from 'node:fs';
import { addressFromBytes, addressToBytes, type Address } from '../base/ip.js';
import { checked, nativeFunctions, watchSocket } from './native.js';

const native = nativeFunctions({
  open: 'int sr6_discovery_open(int ifindex)',
  send: 'int sr6_discovery_send(int fd, uint8_t *destination, uint8_t *message, size_t size)',
  receive: 'int sr6_receive_datagram(int fd, uint8_t *message, size_t size, uint8_t *source, int *hop_limit)',
});

/** Keeps a flood from starving the sessions. */
const PACKETS_PER_TURN = 32;

const scratch = Buffer.alloc(0xffff);

export interface IcmpPacket {
  readonly source: Address;
  readonly hopLimit: number;
  /** Its checksum is good. */
  readonly message: Buffer;
}

/** Sends and receives router solicitations and advertisements on one interface. */
export class DiscoverySocket {
  private readonly fd: number;
  private readonly unwatch: () => void;

  constructor(
    interfaceIndex: number,
    private readonly received: (packet: IcmpPacket) => void,
  ) {
    this.fd = checked(native().open(interfaceIndex));
    this.unwatch = watchSocket(this.fd, 'readable', () => {
      this.deliverWaiting();
    });
  }

  /** Delivers now what would otherwise be delivered on the next turn of the event loop. */
  deliverWaiting(): void {
    for (let count = 0; count < PACKETS_PER_TURN; count++) {
      const packet = this.receive();
      if (!packet) return;
      this.received(packet);
    }
  }

  send(group: Address, message: Buffer): void {
    checked(native().send(this.fd, addressToBytes(group), message, message.length));
  }

  close(): void {
    this.unwatch();
    closeSync(this.fd);
  }

  private receive(): IcmpPacket | undefined {
    const source = Buffer.alloc(16);
    const hopLimit = new Int32Array(1);
    const length = Number(native().receive(this.fd, scratch, scratch.length, source, hopLimit));
    if (length < 0) return undefined;
    return {
      source: addressFromBytes(source),
      hopLimit: hopLimit[0] ?? 0,
      message: Buffer.from(scratch.subarray(0, length)),
    };
  }
}
