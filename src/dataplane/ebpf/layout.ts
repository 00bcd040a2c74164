/**
 * The structures and constants of ebpf/lib/maps.h, which test/unit/dataplane/ebpf/layout.test.ts checks against the
 * compiled BTF. Numbers are little-endian, as the host is.
 */
import {
  addressFromBytes,
  addressToBytes,
  familyOf,
  splitPrefix,
  type Address,
  type IpFamily,
  type Prefix,
} from '../../base/ip.js';
import { MAX_SEGMENT_LISTS } from '../../config/config.js';
import { macToBytes } from '../../linux/netlink/link.js';
import { ADDRESS_FAMILY } from '../../linux/netlink/message.js';
import type { Behavior, BehaviorName, Flavor, SidStructure } from '../../model/behavior.js';
import { MAX_EXITS, type Encapsulation, type SegmentList, type SidDepths } from '../../model/fib.js';
import type { Counter, ResolvedExit } from '../backend.js';

/** Raise it when `struct counter` or the entries of PersistentCounters change. No other map passes between agents. */
export const LAYOUT_VERSION = 1;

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
  'icmp-rate-limited',
  'no-valid-path',
  'no-exit',
  'unknown-payload',
  'untrusted-interface',
  'congestion',
  'unknown-option',
  'invalid-fragment',
] as const;

/** As many as the SRH's length field can express. */
const MAX_SRH_SEGMENTS = 127;

export const DEPTHS: SidDepths = {
  segmentsLeft: MAX_SRH_SEGMENTS,
  endPop: MAX_SRH_SEGMENTS,
  encaps: 16,
  endDecap: MAX_SRH_SEGMENTS,
};

export const MAX_POLICIES = 4096;
export const MAX_MARKED_ADJACENCIES = 4096;

const IPV6_HEADER_SIZE = 40;
const SRH_FIXED_SIZE = 8;
const SEGMENT_SIZE = 16;
const MAX_OUTER_LENGTH = IPV6_HEADER_SIZE + SRH_FIXED_SIZE + SEGMENT_SIZE * DEPTHS.encaps;
const LIST_SIZE = 8 + MAX_OUTER_LENGTH;
const HASH_VALUES = 2 ** 32;
const ADJACENCY_SIZE = 28;
const COUNTER_SIZE = 16;
const IPPROTO_ROUTING = 43;
const IPPROTO_OF = { ipv4: 4, ipv6: 41 };
const IP_VERSION = { ipv4: 4, ipv6: 6 };
const ROUTING_TYPE_SRH = 4;
const OUTER_HOP_LIMIT = 64;

export const STEP = {
  advance: 1,
  crossConnect: 2,
  psp: 4,
  usp: 8,
  decapIpv6: 16,
  decapIpv4: 32,
  shift16: 64,
  shift32: 128,
  deliver: 256,
  chooseExit: 512,
} as const;

export const CONTENT = { csids: 1, ipv6: 2, ipv4: 4, edges: 8, obeysFirewall: 16, customHash: 32 } as const;

/** `enum filter` in ebpf/lib/context.h. */
export const FILTER = { ipv4: 1, ipv6: 2 } as const;

export const REVERSE_PATH = { unchecked: 0, checked: 1, 'loose-unnumbered': 2 } as const;
export type ReversePath = keyof typeof REVERSE_PATH;

const STEPS: Record<BehaviorName | Flavor, number> = {
  End: STEP.advance,
  'End.X': STEP.advance | STEP.crossConnect,
  'End.DX6': STEP.decapIpv6 | STEP.crossConnect,
  'End.DX4': STEP.decapIpv4 | STEP.crossConnect,
  'End.DT6': STEP.decapIpv6,
  'End.DT4': STEP.decapIpv4,
  'End.DT46': STEP.decapIpv6 | STEP.decapIpv4,
  // Its step depends on the SID's structure: see shiftOf.
  'next-csid': 0,
  psp: STEP.psp,
  usp: STEP.usp,
  usd: STEP.decapIpv6 | STEP.decapIpv4,
};

export function stepsOf({ name, flavors }: Behavior): number {
  return flavors.reduce((steps, flavor) => steps | STEPS[flavor], STEPS[name]);
}

/** The step of a NEXT-CSID SID. */
export function shiftOf({ block, node, function: functionLength, argument }: SidStructure): number {
  const csid = node + functionLength;
  if (block === 32 && block + csid + argument === 128) {
    if (csid === 16) return STEP.shift16;
    if (csid === 32) return STEP.shift32;
  }
  throw new Error(
    `its structure is ${block}/${node}/${functionLength}/${argument}, ` +
      'and eBPF shifts a CSID of 16 or 32 bits after a block of 32',
  );
}

export function u32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value);
  return bytes;
}

export interface EntryDevices {
  readonly entryIndex: number;
  readonly returnIndex: number;
  readonly returnMac: string;
}

export function encodeSettings({ entryIndex, returnIndex, returnMac }: EntryDevices): Buffer {
  return Buffer.concat([u32(entryIndex), u32(returnIndex), macToBytes(returnMac), Buffer.alloc(2)]);
}

export interface SidEntry {
  readonly steps: number;
  readonly slot?: number;
  readonly ipv4Source?: Address;
  readonly adjacency?: ResolvedExit | undefined;
}

function paddedAddress(address: Address): Buffer {
  return Buffer.concat([addressToBytes(address)], 16);
}

export function encodeAdjacency(exit: ResolvedExit | undefined): Buffer {
  if (!exit) return Buffer.alloc(ADJACENCY_SIZE);
  const { interfaceIndex, memberIndex = 0, gateway } = exit;
  const words = [interfaceIndex, memberIndex, ADDRESS_FAMILY[familyOf(gateway)]];
  return Buffer.concat([...words.map(u32), paddedAddress(gateway)]);
}

export function encodeAdjacencyMark(mark: number, number: number): Buffer {
  return Buffer.concat([u32(mark), u32(number)]);
}

export function encodeExitSet(exits: readonly ResolvedExit[]): Buffer {
  const adjacencies = Array.from({ length: MAX_EXITS }, (_, index) => encodeAdjacency(exits[index]));
  return Buffer.concat([...boundsOf(exits, MAX_EXITS).map(u32), ...adjacencies]);
}

export interface LabelEntry {
  readonly slot: number;
  readonly ipv4Source: Address;
  readonly ipv6Source: Address;
  readonly exits: readonly ResolvedExit[];
}

export function encodeLabel({ slot, ipv4Source, ipv6Source, exits }: LabelEntry): Buffer {
  return Buffer.concat([
    u32(slot),
    addressToBytes(ipv4Source),
    addressToBytes(ipv6Source),
    encodeExitSet(exits),
  ]);
}

export function encodeSid({ steps, slot = 0, ipv4Source = '0.0.0.0', adjacency }: SidEntry): Buffer {
  return Buffer.concat([u32(steps), u32(slot), addressToBytes(ipv4Source), encodeAdjacency(adjacency)]);
}

export function encodeCsidKey(prefix: Prefix): Buffer {
  const { address, length } = splitPrefix(prefix);
  return Buffer.concat([u32(length), addressToBytes(address)]);
}

export function encodeLink(mac: string, refusesXdp: boolean, reversePath: ReversePath): Buffer {
  return Buffer.concat([macToBytes(mac), Buffer.of(Number(refusesXdp), REVERSE_PATH[reversePath])]);
}

export function encodeSteeringKey(prefix: Prefix): Buffer {
  const { address, length } = splitPrefix(prefix);
  const version = u32(IP_VERSION[familyOf(address)]);
  return Buffer.concat([u32(8 * version.length + length), version, paddedAddress(address)]);
}

/** The two words of `struct policy_key` as one number, which a Map can compare. */
export function policyKey(slot: number, family: IpFamily): bigint {
  return BigInt(slot) | (BigInt(IP_VERSION[family]) << 32n);
}

export function u64(value: bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(value);
  return bytes;
}

/** RFC 8986 §5.1, §5.2 and RFC 8754 §2. The program fills in the zeros that depend on the inner packet. */
function outerHeaders(
  { source, reduced }: Encapsulation,
  { segments }: SegmentList,
  family: IpFamily,
): Buffer {
  const path = segments.map(addressToBytes);
  const list = path.slice(reduced ? 1 : 0).reverse();
  const inner = IPPROTO_OF[family];
  const srh = [
    Buffer.of(inner, 2 * list.length, ROUTING_TYPE_SRH, path.length - 1, list.length - 1, 0, 0, 0),
    ...list,
  ];
  return Buffer.concat([
    Buffer.of(0, 0, 0, 0, 0, 0, list.length > 0 ? IPPROTO_ROUTING : inner, OUTER_HOP_LIMIT),
    addressToBytes(source),
    ...path.slice(0, 1),
    ...(list.length > 0 ? srh : []),
  ]);
}

/** The upper bound of each choice's range of hashes. The unused bounds after the last choice have empty ranges. */
function boundsOf(choices: readonly { weight: number }[], length: number): number[] {
  const weightOf = (some: typeof choices): number => some.reduce((sum, { weight }) => sum + weight, 0);
  return Array.from({ length }, (_, index) => {
    const share = index < choices.length ? weightOf(choices.slice(0, index + 1)) / weightOf(choices) : 1;
    return Math.ceil(share * HASH_VALUES) - 1;
  });
}

export function encodePolicy(
  encapsulation: Encapsulation,
  family: IpFamily,
  slotOf: (list: SegmentList) => number,
): Buffer {
  const lists = encapsulation.lists.map((list) => {
    const outer = outerHeaders(encapsulation, list, family);
    return Buffer.concat([u32(outer.length), u32(slotOf(list)), outer], LIST_SIZE);
  });
  const unused = Buffer.alloc((MAX_SEGMENT_LISTS - lists.length) * LIST_SIZE);
  return Buffer.concat([...boundsOf(encapsulation.lists, MAX_SEGMENT_LISTS).map(u32), ...lists, unused]);
}

export type Report =
  | { readonly kind: 'neighbor'; readonly interfaceIndex: number; readonly address: Address }
  | { readonly kind: 'path-mtu'; readonly mtu: number; readonly address: Address };

export function decodeReport(bytes: Buffer): Report {
  const value = bytes.readUInt32LE(4);
  const address = addressFromBytes(
    bytes.subarray(12, bytes.readUInt32LE(8) === ADDRESS_FAMILY.ipv4 ? 16 : 28),
  );
  return bytes.readUInt32LE() === 0
    ? { kind: 'neighbor', interfaceIndex: value, address }
    : { kind: 'path-mtu', mtu: value, address };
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

const BITS = 64;
const ALL = (1n << BigInt(BITS)) - 1n;

/**
 * The bits among the first 64 that a set of IPv6 prefixes has in common, which let the programs skip a lookup:
 * `struct span` in ebpf/lib/maps.h. It only widens, so adding a prefix takes constant time, and a half-written value
 * still covers the old prefixes.
 */
export class Span {
  private bits: bigint | undefined;
  private mask = ALL;

  include(prefix: Prefix): void {
    const { address, length } = splitPrefix(prefix);
    const bits = addressToBytes(address).readBigUInt64BE();
    this.bits ??= bits;
    this.mask &= ~(bits ^ this.bits) & ~(ALL >> BigInt(length));
  }

  encode(): Buffer {
    const bytes = Buffer.alloc(16);
    bytes.writeBigUInt64BE(this.bits ?? 0n);
    bytes.writeBigUInt64BE(this.mask, 8);
    return bytes;
  }
}

export function encodeSpans(sids: Span, steered: Span): Buffer {
  return Buffer.concat([sids.encode(), steered.encode()]);
}
