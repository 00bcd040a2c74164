import { randomInt } from 'node:crypto';
import { closeSync } from 'node:fs';
import { hasCode } from '../base/errors.js';
import { addressFromBytes, addressToBytes, familyOf, type Address } from '../base/ip.js';
import { checked, nativeFunctions, watchSocket } from './native.js';

const native = nativeFunctions({
  open: 'int sr6_bfd_open(int ipv6, int ifindex, int port)',
  send: 'int sr6_bfd_send(int fd, int ipv6, uint8_t *from, uint8_t *to, int port, uint8_t *packet, size_t size)',
  receive: 'int sr6_receive_datagram(int fd, uint8_t *packet, size_t size, uint8_t *source, int *hop_limit)',
});

/** RFC 5881 §4. */
const CONTROL_PORT = 3784;
const FIRST_SOURCE_PORT = 49152;
const PORT_ATTEMPTS = 16;
/** Keeps a flood on one link from starving the others. */
const PACKETS_PER_TURN = 64;

/** A packet's Length is one octet. */
const scratch = Buffer.alloc(255);

export interface Datagram {
  readonly source: Address;
  readonly hopLimit: number;
  /** Valid only during the call. */
  readonly payload: Buffer;
}

function openSender(ipv6: number, interfaceIndex: number): number {
  for (let attempt = 1; ; attempt++) {
    try {
      return checked(native().open(ipv6, interfaceIndex, randomInt(FIRST_SOURCE_PORT, 0x10000)));
    } catch (error) {
      if (!hasCode(error, 'EADDRINUSE') || attempt === PORT_ATTEMPTS) throw error;
    }
  }
}

/** Sends BFD Control packets to one neighbour, and receives all that come on its interface. Failures throw. */
export class BfdSocket {
  private readonly ipv6: number;
  private readonly neighbor: Buffer;
  private readonly receiver: number;
  private readonly sender: number;
  private readonly unwatch: () => void;

  constructor(
    interfaceIndex: number,
    neighbor: Address,
    private readonly received: (datagram: Datagram) => void,
  ) {
    this.ipv6 = Number(familyOf(neighbor) === 'ipv6');
    this.neighbor = addressToBytes(neighbor);
    this.receiver = checked(native().open(this.ipv6, interfaceIndex, CONTROL_PORT));
    try {
      this.sender = openSender(this.ipv6, interfaceIndex);
    } catch (error) {
      closeSync(this.receiver);
      throw error;
    }
    this.unwatch = watchSocket(this.receiver, 'readable', () => {
      this.deliverWaiting();
    });
  }

  deliverWaiting(): void {
    const source = Buffer.alloc(this.neighbor.length);
    const hopLimit = new Int32Array(1);
    for (let count = 0; count < PACKETS_PER_TURN; count++) {
      const length = Number(native().receive(this.receiver, scratch, scratch.length, source, hopLimit));
      if (length < 0) return;
      const payload = scratch.subarray(0, length);
      this.received({ source: addressFromBytes(source), hopLimit: hopLimit[0] ?? 0, payload });
    }
  }

  send(packet: Buffer, source: Address | undefined): void {
    const from = source === undefined ? null : addressToBytes(source);
    checked(native().send(this.sender, this.ipv6, from, this.neighbor, CONTROL_PORT, packet, packet.length));
  }

  close(): void {
    this.unwatch();
    closeSync(this.receiver);
    closeSync(this.sender);
  }
}
