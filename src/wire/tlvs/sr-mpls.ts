/** Segment routing over MPLS (RFC 9085), and its peering SIDs (RFC 9086 §5). */
import { list, struct, thenReserved, u16, u24, u32, u8, type Codec, type Decoded } from '../codec.js';
import { MalformedError } from '../reader.js';
import { commas, flagNames, hex, igpRouterId, nesting, row, type Row } from './row.js';

export type MplsSid = { label: number } | { index: number };

/** The flags of TLVs 1101 to 1103. A label needs `value` and `local`. */
export const PeerSidFlag = { value: 0x80, local: 0x40, backup: 0x20, persistent: 0x10 } as const;

const SID_LABEL_TYPE = 1161;

/** The last field of its container: a label in 3 octets, or an index in 4. */
const sid: Codec<MplsSid> = {
  decode: (reader) =>
    reader.remaining > 3 ? { index: reader.uint(4) } : { label: reader.uint(3) & 0xfffff },
  encode: (value) => ('label' in value ? u24.encode(value.label) : u32.encode(value.index)),
};

function formatSid(value: MplsSid): string {
  return 'label' in value ? `label ${value.label}` : `index ${value.index}`;
}

const sidLabelTlv: Codec<MplsSid> = {
  decode(reader) {
    const type = reader.uint(2);
    if (type !== SID_LABEL_TYPE)
      throw new MalformedError(`a range starts with TLV ${SID_LABEL_TYPE}, not ${type}`);
    const part = reader.part(reader.uint(2));
    const value = sid.decode(part);
    part.expectEnd();
    return value;
  },
  encode(value) {
    const bytes = sid.encode(value);
    return Buffer.concat([u16.encode(SID_LABEL_TYPE), u16.encode(bytes.length), bytes]);
  },
};

const block = struct({
  flags: thenReserved(u8, 1),
  ranges: list(struct({ size: u24, first: sidLabelTlv }), 1),
});

function formatBlock({ flags, ranges }: Decoded<typeof block>): string {
  return `${commas(ranges.map(({ size, first }) => `${size} from ${formatSid(first)}`))}, flags ${hex(flags)}`;
}

/** An IS-IS system id or an OSPF router id; with the SID after it, only the former makes 9 octets or more. */
const lanNeighbor: Codec<Buffer> = {
  decode: (reader) => reader.bytes(reader.remaining >= 9 ? 6 : 4),
  encode: (value) => value,
};

const weighted = { flags: u8, weight: thenReserved(u8, 2) };
const weightedSid = struct({ ...weighted, sid });
type WeightedSid = Decoded<typeof weightedSid>;

/** The meaning of an adjacency's flags depends on the IGP, so they are shown in hex. */
function formatWeighted(value: WeightedSid, flags = hex(value.flags)): string {
  return `${formatSid(value.sid)}, weight ${value.weight}, flags ${flags}`;
}

function peerSid(type: number, title: string): Row<WeightedSid> {
  return row(type, title, weightedSid, (value) => formatWeighted(value, flagNames(PeerSidFlag)(value.flags)));
}

export const SR_MPLS_ROWS = {
  srCapabilities: row(1034, 'SR capabilities', block, formatBlock),
  srAlgorithms: row(1035, 'SR algorithms', list(u8, 1, 256), commas),
  srLocalBlock: row(1036, 'SR local block', block, formatBlock),
  srmsPreference: row(1037, 'Mapping server preference', u8),
  adjacencySid: row(1099, 'Adjacency SID', weightedSid, formatWeighted),
  lanAdjacencySid: row(
    1100,
    'LAN adjacency SID',
    struct({ ...weighted, neighbor: lanNeighbor, sid }),
    (value) => `${formatWeighted(value)}, neighbor ${igpRouterId(value.neighbor)}`,
  ),
  peerNodeSid: peerSid(1101, 'PeerNode SID'),
  peerAdjSid: peerSid(1102, 'PeerAdj SID'),
  peerSetSid: peerSid(1103, 'PeerSet SID'),
  prefixSid: row(
    1158,
    'Prefix SID',
    struct({ flags: u8, algorithm: thenReserved(u8, 2), sid }),
    (value) => `${formatSid(value.sid)}, algorithm ${value.algorithm}, flags ${hex(value.flags)}`,
  ),
  range: nesting(
    1159,
    'Range',
    struct({ flags: thenReserved(u8, 1), size: u16 }),
    ({ flags, size }) => `size ${size}, flags ${hex(flags)}`,
  ),
  sidLabel: row(SID_LABEL_TYPE, 'SID or label', sid, formatSid),
};
