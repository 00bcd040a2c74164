/** The bytes of the structures in ebpf/lib/maps.h. Numbers are little-endian, as the host is. */
import type { Behavior, BehaviorName, Flavor } from '../../base/behavior.js';
import { addressToBytes, familyOf, splitPrefix, type Address, type Prefix } from '../../base/ip.js';
import { macToBytes } from '../../linux/netlink/link.js';
import type { Encapsulation, SidDepths } from '../../routing/fib.js';
import type { Counter } from '../backend.js';

/** In the order of `enum drop_reason` in ebpf/lib/count.h, where they count from 1. */
export const DROP_REASONS = [
  'truncated',
  'header-chain-too-long',
  'unknown-routing-type',
  'invalid-srh',
  'invalid-segment',
  'hop-limit-exceeded',
  'segments-left',
  'upper-layer-header',
  'packet-too-big',
  'discard-route',
  'steering-loop',
  'no-entry',
  'rewrite-failed',
] as const;

/** As many as the SRH's length field can express. */
const MAX_SRH_SEGMENTS = 127;

export const DEPTHS: SidDepths = {
  segmentsLeft: MAX_SRH_SEGMENTS,
  endPop: MAX_SRH_SEGMENTS,
  encaps: 16,
  endDecap: MAX_SRH_SEGMENTS,
};

const IPV6_HEADER_SIZE = 40;
const SRH_FIXED_SIZE = 8;
const SEGMENT_SIZE = 16;
const COUNTER_SIZE = 16;
const IPPROTO_ROUTING = 43;
const ROUTING_TYPE_SRH = 4;
const OUTER_HOP_LIMIT = 64;

export const STEP = { advance: 1, crossConnect: 2, psp: 4, usp: 8, decapIpv6: 16, decapIpv4: 32 } as const;

const STEPS: Partial<Record<BehaviorName | Flavor, number>> = {
  End: STEP.advance,
  'End.X': STEP.advance | STEP.crossConnect,
  'End.DT6': STEP.decapIpv6,
  'End.DT4': STEP.decapIpv4,
  'End.DT46': STEP.decapIpv6 | STEP.decapIpv4,
  psp: STEP.psp,
  usp: STEP.usp,
  usd: STEP.decapIpv6 | STEP.decapIpv4,
};

/** Undefined for a behaviour that the programs lack. */
export function stepsOf({ name, flavors }: Behavior): number | undefined {
  let steps = 0;
  for (const part of [name, ...flavors]) {
    const step = STEPS[part];
    if (step === undefined) return undefined;
    steps |= step;
  }
  return steps;
}

export function u32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value);
  return bytes;
}

export interface Settings {
  readonly entryIndex: number;
  readonly returnIndex: number;
  readonly returnMac: string;
}

export function encodeSettings({ entryIndex, returnIndex, returnMac }: Settings): Buffer {
  return Buffer.concat([u32(entryIndex), u32(returnIndex), macToBytes(returnMac), Buffer.alloc(2)]);
}

export interface CrossConnect {
  readonly ifindex: number;
  readonly gateway: Address;
}

export function encodeSid(steps: number, slot: number, adjacency?: CrossConnect): Buffer {
  const { ifindex, gateway } = adjacency ?? { ifindex: 0, gateway: '::' };
  return Buffer.concat([u32(steps), u32(slot), u32(ifindex), addressToBytes(gateway)]);
}

export function encodeSteeringKey(prefix: Prefix): Buffer {
  const { address, length } = splitPrefix(prefix);
  const version = u32(familyOf(address) === 'ipv4' ? 4 : 6);
  return Buffer.concat([
    u32(8 * version.length + length),
    version,
    Buffer.concat([addressToBytes(address)], 16),
  ]);
}

/** The bytes that H.Encaps adds to a packet. */
export function outerLength(segmentCount: number): number {
  return IPV6_HEADER_SIZE + SRH_FIXED_SIZE + SEGMENT_SIZE * segmentCount;
}

/** RFC 8986 §5.1 and RFC 8754 §2. The program fills in the zeros that depend on the inner packet. */
export function encodePolicy({ source, segments }: Encapsulation): Buffer {
  const list = segments.map(addressToBytes);
  const lastEntry = list.length - 1;
  const outer = [
    Buffer.of(0, 0, 0, 0, 0, 0, IPPROTO_ROUTING, OUTER_HOP_LIMIT),
    addressToBytes(source),
    ...list.slice(0, 1),
    Buffer.of(0, 2 * list.length, ROUTING_TYPE_SRH, lastEntry, lastEntry, 0, 0, 0),
    ...list.toReversed(),
  ];
  return Buffer.concat([u32(outerLength(list.length)), Buffer.concat(outer, outerLength(DEPTHS.encaps))]);
}

/** Adds up every CPU's count. */
export function decodeCounter(value: Buffer = Buffer.alloc(0)): Counter {
  const total = { packets: 0, bytes: 0 };
  for (let offset = 0; offset < value.length; offset += COUNTER_SIZE) {
    total.packets += Number(value.readBigUInt64LE(offset));
    total.bytes += Number(value.readBigUInt64LE(offset + 8));
  }
  return total;
}
