/** What SRv6 adds to a route (linux/seg6_local.h, linux/seg6_iptunnel.h). */
import { addressFromBytes, addressToBytes, familyOf, type Address } from '../../base/ip.js';
import type { Flavor } from '../../model/behavior.js';
import { readAttributes, type MessageWriter } from './message.js';
import { RTA } from './route-message.js';

const LWTUNNEL_ENCAP = { seg6: 5, seg6local: 7 };
const SEG6_LOCAL = { ACTION: 1, TABLE: 3, NH4: 4, NH6: 5, COUNTERS: 10, FLAVORS: 11 };
const SEG6_LOCAL_CNT = { PACKETS: 2, BYTES: 3, ERRORS: 4 };
const SEG6_LOCAL_FLV = { OPERATION: 1, LCBLOCK_BITS: 2, LCNODE_FN_BITS: 3 };
const SEG6_IPTUNNEL_SRH = 1;
const SEG6_IPTUN_MODE = { ENCAP: 1, ENCAP_RED: 3 };
const ROUTING_TYPE_SRH = 4;
/** The mode, and the fixed part of the SRH. */
const SEGMENTS_OFFSET = 12;
const SEGMENT_SIZE = 16;

const ACTIONS = { End: 1, 'End.X': 2, 'End.DX6': 5, 'End.DX4': 6, 'End.DT6': 7 } as const;
const FLAVOR_BITS = { 'next-csid': 1 << 4, psp: 1 << 1, usp: 1 << 2, usd: 1 << 3 } as const;

/**
 * A seg6local action, which is always written with counters. Fields that do not apply are absent, so that a value
 * equals what is read back.
 */
export interface LocalAction {
  readonly type: 'seg6local';
  readonly action: keyof typeof ACTIONS;
  readonly flavors: readonly Flavor[];
  readonly nextHop?: Address;
  readonly table?: number;
  /** The lengths, in bits, of the locator block and of one CSID. */
  readonly csid?: { readonly block: number; readonly length: number };
}

export interface Seg6Encap {
  readonly type: 'seg6';
  /** In the order in which they are visited. */
  readonly segments: readonly Address[];
  readonly reduced: boolean;
}

export type Seg6 = LocalAction | Seg6Encap;

export interface ActionCounters {
  readonly packets: number;
  readonly bytes: number;
  readonly errors: number;
}

function writeAction(writer: MessageWriter, { action, flavors, nextHop, table, csid }: LocalAction): void {
  writer.u32Attribute(SEG6_LOCAL.ACTION, ACTIONS[action]);
  if (table !== undefined) writer.u32Attribute(SEG6_LOCAL.TABLE, table);
  if (nextHop !== undefined)
    writer.addressAttribute(familyOf(nextHop) === 'ipv4' ? SEG6_LOCAL.NH4 : SEG6_LOCAL.NH6, nextHop);
  writer.nested(SEG6_LOCAL.COUNTERS, () => {
    for (const counter of Object.values(SEG6_LOCAL_CNT)) writer.attribute(counter, Buffer.alloc(8));
  });
  if (flavors.length === 0) return;
  writer.nested(SEG6_LOCAL.FLAVORS, () => {
    const bits = flavors.reduce((all, flavor) => all | FLAVOR_BITS[flavor], 0);
    writer.u32Attribute(SEG6_LOCAL_FLV.OPERATION, bits);
    if (!csid) return;
    writer.attribute(SEG6_LOCAL_FLV.LCBLOCK_BITS, Buffer.of(csid.block));
    writer.attribute(SEG6_LOCAL_FLV.LCNODE_FN_BITS, Buffer.of(csid.length));
  });
}

/** The kernel takes the whole list in either mode, and reduces it itself. */
function writeSegments(writer: MessageWriter, { segments, reduced }: Seg6Encap): void {
  const last = segments.length - 1;
  const mode = Buffer.of(reduced ? SEG6_IPTUN_MODE.ENCAP_RED : SEG6_IPTUN_MODE.ENCAP, 0, 0, 0);
  const fixed = Buffer.of(0, segments.length * 2, ROUTING_TYPE_SRH, last, last, 0, 0, 0);
  const list = segments.toReversed().map(addressToBytes);
  writer.attribute(SEG6_IPTUNNEL_SRH, Buffer.concat([mode, fixed, ...list]));
}

export function writeSeg6(writer: MessageWriter, seg6: Seg6): void {
  writer.u16Attribute(RTA.ENCAP_TYPE, LWTUNNEL_ENCAP[seg6.type]).nested(RTA.ENCAP, () => {
    if (seg6.type === 'seg6') writeSegments(writer, seg6);
    else writeAction(writer, seg6);
  });
}

function namesIn<Name extends string>(table: Record<Name, number>, fits: (code: number) => boolean): Name[] {
  return (Object.keys(table) as Name[]).filter((name) => fits(table[name]));
}

function nestedIn(attributes: Map<number, Buffer>, type: number): Map<number, Buffer> {
  return readAttributes(attributes.get(type) ?? Buffer.alloc(0));
}

function decodeAction(attributes: Map<number, Buffer>): LocalAction | undefined {
  const [action] = namesIn(ACTIONS, (code) => code === attributes.get(SEG6_LOCAL.ACTION)?.readUInt32LE());
  if (!action) return undefined;
  const nextHop = attributes.get(SEG6_LOCAL.NH6) ?? attributes.get(SEG6_LOCAL.NH4);
  const table = attributes.get(SEG6_LOCAL.TABLE);
  const flavors = nestedIn(attributes, SEG6_LOCAL.FLAVORS);
  const bits = flavors.get(SEG6_LOCAL_FLV.OPERATION)?.readUInt32LE() ?? 0;
  const block = flavors.get(SEG6_LOCAL_FLV.LCBLOCK_BITS);
  const length = flavors.get(SEG6_LOCAL_FLV.LCNODE_FN_BITS);
  return {
    type: 'seg6local',
    action,
    flavors: namesIn(FLAVOR_BITS, (bit) => (bits & bit) !== 0),
    ...(nextHop && { nextHop: addressFromBytes(nextHop) }),
    ...(table && { table: table.readUInt32LE() }),
    ...(block && length && { csid: { block: block.readUInt8(), length: length.readUInt8() } }),
  };
}

function decodeSegments(attributes: Map<number, Buffer>): Seg6Encap | undefined {
  const value = attributes.get(SEG6_IPTUNNEL_SRH);
  if (!value || !Object.values(SEG6_IPTUN_MODE).includes(value.readUInt32LE())) return undefined;
  const segments = [];
  for (let offset = SEGMENTS_OFFSET; offset + SEGMENT_SIZE <= value.length; offset += SEGMENT_SIZE)
    segments.unshift(addressFromBytes(value.subarray(offset, offset + SEGMENT_SIZE)));
  return { type: 'seg6', segments, reduced: value.readUInt32LE() === SEG6_IPTUN_MODE.ENCAP_RED };
}

/** Takes a route's attributes. */
export function decodeSeg6(route: Map<number, Buffer>): { seg6?: Seg6; counters?: ActionCounters } {
  const type = route.get(RTA.ENCAP_TYPE)?.readUInt16LE();
  if (type === LWTUNNEL_ENCAP.seg6) return { seg6: decodeSegments(nestedIn(route, RTA.ENCAP)) };
  if (type !== LWTUNNEL_ENCAP.seg6local) return {};
  const attributes = nestedIn(route, RTA.ENCAP);
  const counts = nestedIn(attributes, SEG6_LOCAL.COUNTERS);
  const read = (counter: number): number => Number(counts.get(counter)?.readBigUInt64LE() ?? 0);
  const { PACKETS, BYTES, ERRORS } = SEG6_LOCAL_CNT;
  return {
    seg6: decodeAction(attributes),
    ...(counts.size > 0 && {
      counters: { packets: read(PACKETS), bytes: read(BYTES), errors: read(ERRORS) },
    }),
  };
}
