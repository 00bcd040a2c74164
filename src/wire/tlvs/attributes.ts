/** The general node, link and prefix attributes (RFC 9552 §5.3, RFC 8814, RFC 9815 §5.2). */
import { escapeText } from '../../base/text.js';
import { anyAddress, ipv4, ipv6, list, opaque, struct, u32, u64, u8, uint, type Codec } from '../codec.js';
import { MalformedError } from '../reader.js';
import { commas, flagNames, hexBytes, named, nesting, row } from './row.js';

/** Values of TLV 1184. Only a node can be `noTransit`. */
export const SpfStatus = { unreachable: 1, noTransit: 2 } as const;

/** RFC 8491 §6, RFC 9352 §4. */
export const MsdType = {
  baseMplsImposition: 1,
  maxSegmentsLeft: 41,
  maxEndPop: 42,
  maxHEncaps: 44,
  maxEndD: 45,
} as const;

const MSD_TITLES: Readonly<Record<number, string>> = {
  [MsdType.baseMplsImposition]: 'MPLS labels',
  [MsdType.maxSegmentsLeft]: 'Segments Left',
  [MsdType.maxEndPop]: 'End Pop',
  [MsdType.maxHEncaps]: 'H.Encaps',
  [MsdType.maxEndD]: 'End D',
};

const msds = list(struct({ type: u8, value: u8 }));

function formatMsds(entries: { type: number; value: number }[]): string {
  return commas(entries.map(({ type, value }) => `${MSD_TITLES[type] ?? `type ${type}`} = ${value}`));
}

const MAX_NAME_LENGTH = 255;

/** Meant to be ASCII. Reading it as UTF-8 shows what operators type in practice. */
const name: Codec<string> = {
  decode(reader) {
    if (reader.remaining > MAX_NAME_LENGTH)
      throw new MalformedError(`a name has at most ${MAX_NAME_LENGTH} octets`);
    return reader.bytes().toString();
  },
  encode: (value) => Buffer.from(value),
};

/** The IGPs use 1 to 3 octets, and BGP-LS-SPF 4 (RFC 9552 §5.3.2.4, RFC 9815 §5.2.2). */
const igpMetric: Codec<{ metric: number; width: number }> = {
  decode(reader) {
    const width = reader.remaining;
    if (width < 1 || width > 4) throw new MalformedError('a metric has 1 to 4 octets');
    const metric = reader.uint(width);
    return { metric: width === 1 ? metric & 0x3f : metric, width };
  },
  encode: ({ metric, width }) => uint(width).encode(metric),
};

export const NODE_FLAGS = {
  overload: 0x80,
  attached: 0x40,
  external: 0x20,
  ABR: 0x10,
  router: 0x08,
  V6: 0x04,
};
const IGP_FLAGS = { down: 0x80, 'no-unicast': 0x40, 'local-address': 0x20, 'propagate-NSSA': 0x10 };

export const ATTRIBUTE_ROWS = {
  nodeMsd: row(266, 'Node MSD', msds, formatMsds),
  linkMsd: row(267, 'Link MSD', msds, formatMsds),
  nodeFlags: row(1024, 'Node flags', u8, flagNames(NODE_FLAGS)),
  opaqueNode: row(1025, 'Opaque node attribute', opaque, hexBytes),
  nodeName: row(1026, 'Node name', name, escapeText),
  isisArea: row(1027, 'IS-IS area', opaque, hexBytes),
  localIpv4RouterId: row(1028, 'Local IPv4 router ID', ipv4),
  localIpv6RouterId: row(1029, 'Local IPv6 router ID', ipv6),
  remoteIpv4RouterId: row(1030, 'Remote IPv4 router ID', ipv4),
  remoteIpv6RouterId: row(1031, 'Remote IPv6 router ID', ipv6),
  mplsProtocols: row(1094, 'MPLS protocols', u8, flagNames({ LDP: 0x80, 'RSVP-TE': 0x40 })),
  igpMetric: {
    ...row(1095, 'IGP metric', igpMetric, ({ metric }) => String(metric)),
    json: ({ metric }: { metric: number; width: number }) => metric,
  },
  opaqueLink: row(1097, 'Opaque link attribute', opaque, hexBytes),
  linkName: row(1098, 'Link name', name, escapeText),
  igpFlags: row(1152, 'IGP flags', u8, flagNames(IGP_FLAGS)),
  routeTags: row(1153, 'Route tags', list(u32), commas),
  extendedRouteTags: row(1154, 'Extended route tags', list(u64), commas),
  prefixMetric: row(1155, 'Prefix metric', u32),
  ospfForwardingAddress: row(1156, 'OSPF forwarding address', anyAddress),
  opaquePrefix: row(1157, 'Opaque prefix attribute', opaque, hexBytes),
  // RFC 9085 §2.3.2 to §2.3.4, §2.2.3.
  prefixFlags: row(1170, 'Prefix attribute flags', opaque, hexBytes),
  sourceRouterId: row(1171, 'Source router ID', anyAddress),
  bundleMember: nesting(1172, 'L2 bundle member', struct({ id: u32 }), ({ id }) => `link ${id}`),
  sourceOspfRouterId: row(1174, 'Source OSPF router ID', ipv4),
  sequenceNumber: row(1181, 'Sequence number', u64),
  spfStatus: row(1184, 'SPF status', u8, named({ 1: 'unreachable', 2: 'no transit' })),
};
