import { frame, ipv6, type Layer } from '../../../support/packet.js';

/** An MPLS frame. The stack is of [label, TTL], top first. */
export function labeled(stack: number[][], payload: Layer, macs?: Parameters<typeof frame>[1]): Buffer {
  const entries = Buffer.alloc(4 * stack.length);
  stack.forEach(([label, ttl], depth) =>
    entries.writeUInt32BE(label * 4096 + (depth === stack.length - 1 ? 256 : 0) + ttl, 4 * depth),
  );
  const addresses = frame(ipv6({}, payload), macs).subarray(0, 12);
  return Buffer.concat([addresses, Buffer.of(0x88, 0x47), entries, payload.bytes]);
}
