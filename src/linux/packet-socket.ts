import { closeSync } from 'node:fs';
import { checked, nativeFunctions, watchSocket } from './native.js';

const native = nativeFunctions({
  open: 'int sr6_packet_open(int ifindex, int listen)',
  promiscuous: 'int sr6_packet_promiscuous(int fd, int ifindex)',
  send: 'int sr6_packet_send(int fd, uint8_t *frames, uint32_t *lengths, uint32_t count)',
  receive: 'int sr6_packet_receive(int fd, uint8_t *frame, size_t size)',
});

/** Keeps a flood from starving the timers. */
const FRAMES_PER_TURN = 256;

/** The largest IP packet, behind an Ethernet header with tags. */
const scratch = Buffer.alloc(0x10000 + 128);

/** Frames laid end to end, which can be sent again and again at no further cost in JavaScript. */
export class FrameBatch {
  readonly bytes: Buffer;
  readonly lengths: Uint32Array;

  constructor(frames: readonly Buffer[]) {
    this.bytes = Buffer.concat(frames);
    this.lengths = Uint32Array.from(frames, (frame) => frame.length);
  }
}

/** Sends and receives Ethernet frames on one interface. It needs CAP_NET_RAW. Failures throw a SocketError. */
export class PacketSocket {
  private readonly fd: number;
  private readonly unwatch: (() => void) | undefined;
  private closed = false;

  /** `received` gets the frames that arrive, not those that this host sends. Without it, the socket only sends. */
  constructor(
    private readonly interfaceIndex: number,
    private readonly received?: (frame: Buffer) => void,
  ) {
    this.fd = checked(native().open(interfaceIndex, Number(received !== undefined)));
    this.unwatch =
      received &&
      watchSocket(this.fd, 'readable', () => {
        this.deliverWaiting();
      });
  }

  /** Also receive the frames for other stations and groups, until the socket is closed. */
  setPromiscuous(): void {
    checked(native().promiscuous(this.fd, this.interfaceIndex));
  }

  /** Delivers now what would otherwise be delivered on the next turn of the event loop. */
  deliverWaiting(): void {
    for (let count = 0; count < FRAMES_PER_TURN && !this.closed; count++) {
      const length = Number(native().receive(this.fd, scratch, scratch.length));
      if (length < 0) return;
      this.received?.(Buffer.from(scratch.subarray(0, length)));
    }
  }

  send(frame: Buffer): void {
    this.sendBatch(new FrameBatch([frame]));
  }

  /**
   * Sends in order, waiting while the socket's buffer is full. It stops at a frame that the interface refuses,
   * and returns how many went; it throws if none did.
   */
  sendBatch({ bytes, lengths }: FrameBatch): number {
    return checked(native().send(this.fd, bytes, lengths, lengths.length));
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.unwatch?.();
    closeSync(this.fd);
  }
}
