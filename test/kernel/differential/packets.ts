/** Random packets for a behaviour: a valid plan, one variation of it, and its bytes. */
import { frame, ipv4, ipv6, options, srh, udp, type Layer } from '../../support/packet.js';

export const ROUTER_MAC = '02:00:00:00:00:01';
export const TUNNEL_SOURCE = 'fc00:0:1::1';

const ETHERNET = 14;
const NO_NUMBER = -1;
const IPV6_HEADER = 40;
const hex = (value: number) => value.toString(16);
const anyHopLimit = (random) => 3 + random.below(253);

/** Every header's source ends in the packet's number, which thus survives any behaviour. */
export function numberOf(bytes: Buffer): number {
  const read = (offset: number, isIpv4: boolean) => {
    const at = offset + (isIpv4 ? 14 : 22);
    return at + 2 <= bytes.length ? bytes.readUInt16BE(at) : NO_NUMBER;
  };
  if (bytes.readUInt16BE(12) === 0x0800) return read(ETHERNET, true);
  if (bytes[ETHERNET + 8] !== 0xfc) return read(ETHERNET, false);
  const offset = innerOffset(bytes);
  return read(offset, bytes[offset] >> 4 === 4);
}

export function isFromTester(bytes: Buffer): boolean {
  return bytes.readUInt32BE(ETHERNET + 8) === 0x20010db8;
}

/** In a frame that a headend made. */
export function innerOffset(bytes: Buffer): number {
  const payload = ETHERNET + IPV6_HEADER;
  return bytes[ETHERNET + 6] === 43 ? payload + (bytes[payload + 1] + 1) * 8 : payload;
}

export function planInner(random, number: number, family: number, network = 2) {
  const [host, trafficClass, hopLimit] = [1 + random.below(250), random.below(256), anyHopLimit(random)];
  const addresses =
    family === 4
      ? { src: `10.1.${number >> 8}.${number & 0xff}`, dst: `10.${network}.0.${host}` }
      : { src: `2001:db8:1::${hex(number)}`, dst: `2001:db8:${network}::${hex(host)}` };
  const size = random.pick([0, 1, random.below(64), random.below(1100)]);
  return { number, family, ...addresses, trafficClass, hopLimit, flowLabel: random.below(1 << 20), size };
}

export function planOuter(random, number: number, dst: string) {
  const [trafficClass, flowLabel] = [random.below(256), random.below(1 << 20)];
  return { src: `2001:db8:1::${hex(number)}`, dst, hopLimit: anyHopLimit(random), trafficClass, flowLabel };
}

/** An SRH whose active segment is `sid`. */
export function planSrh(random, sid: string, left: number) {
  const others = (count: number) =>
    Array.from(
      { length: count },
      () => `fc00:0:${hex(2 + random.below(200))}:${hex(random.below(0xffff))}::`,
    );
  return { segments: [...others(random.below(3)), sid, ...others(left)], left, tag: random.below(0x10000) };
}

function edited(layer: Layer, edit?: (bytes: Buffer) => Buffer | void): Layer {
  return { ...layer, bytes: edit?.(layer.bytes) ?? layer.bytes };
}

function buildInner({ family, size, edit, ...fields }): Layer {
  const { hopLimit: ttl, trafficClass: tos } = fields;
  return edited(family === 4 ? ipv4({ ...fields, ttl, tos }, udp(size)) : ipv6(fields, udp(size)), edit);
}

export function build(plan): Buffer {
  let packet = plan.upperLayer ?? buildInner(plan.inner);
  for (const kind of plan.afterSrh ?? []) packet = options(kind, packet);
  if (plan.srh) {
    packet = srh(plan.srh, packet);
    packet.bytes.writeUInt16BE(plan.srh.tag, 6);
    packet = edited(packet, plan.srh.edit);
  }
  for (const kind of plan.beforeSrh ?? []) packet = options(kind, packet);
  if (plan.outer) packet = edited(ipv6(plan.outer, packet), plan.outer.edit);
  return frame(packet, { dst: ROUTER_MAC });
}
