/** The TLVs that make up an NLRI (RFC 9552 §5.2, RFC 9086 §4.1, RFC 9514 §6.1, RFC 9815 §5.2.2.1). */
import { ipv4, ipv6, list, opaque, prefix, struct, u16, u32, u8 } from '../codec.js';
import { commas, igpRouterId, named, nesting, row } from './row.js';

/** Values of TLV 1185. */
export const AddressFamily = { ipv4: 1, ipv6: 2 } as const;

const OSPF_ROUTE_TYPES = {
  1: 'intra-area',
  2: 'inter-area',
  3: 'external 1',
  4: 'external 2',
  5: 'NSSA 1',
  6: 'NSSA 2',
};

export const DESCRIPTOR_ROWS = {
  localNode: nesting(256, 'Local node', struct<object>({}), () => ''),
  remoteNode: nesting(257, 'Remote node', struct<object>({}), () => ''),
  linkIdentifiers: row(
    258,
    'Link identifiers',
    struct({ local: u32, remote: u32 }),
    ({ local, remote }) => `local ${local}, remote ${remote}`,
  ),
  ipv4Interface: row(259, 'IPv4 interface address', ipv4),
  ipv4Neighbor: row(260, 'IPv4 neighbor address', ipv4),
  ipv6Interface: row(261, 'IPv6 interface address', ipv6),
  ipv6Neighbor: row(262, 'IPv6 neighbor address', ipv6),
  // The top four bits of each entry are flags.
  multiTopology: row(263, 'Multi-topology', list(u16), (ids) => commas(ids.map((id) => id & 0xfff))),
  ospfRouteType: row(264, 'OSPF route type', u8, named(OSPF_ROUTE_TYPES)),
  ipReachability: row(265, 'IP reachability', prefix),
  asn: row(512, 'AS number', u32),
  bgpLsIdentifier: row(513, 'BGP-LS identifier', u32),
  ospfArea: row(514, 'OSPF area', ipv4),
  igpRouterId: row(515, 'IGP router ID', opaque, igpRouterId),
  bgpRouterId: row(516, 'BGP router ID', ipv4),
  memberAsn: row(517, 'Confederation member AS', u32),
  sidInformation: row(518, 'SRv6 SID', ipv6),
  addressFamily: row(1185, 'Address family', u8, named({ 1: 'IPv4', 2: 'IPv6' })),
};
