/** SRv6 (RFC 9514), which draft-li-lsvr-bgp-spf-srv6 carries over to BGP-LS-SPF. */
import { formatBehaviorCode, type SidStructure } from '../../model/behavior.js';
import { fixedBytes, ipv4, ipv6, struct, thenReserved, u16, u32, u8, type Decoded } from '../codec.js';
import { flagNames, igpRouterId, nesting, row } from './row.js';

/** The flags of TLVs 1106 to 1108 and 1251. */
export const SidFlag = { backup: 0x80, set: 0x40, persistent: 0x20 } as const;

const sidFlags = flagNames(SidFlag);
const unnamedFlags = flagNames({});
const capabilityFlags = flagNames({ OAM: 0x4000 });

const endXFields = { behavior: u16, flags: u8, algorithm: u8, weight: thenReserved(u8, 1) };
const endX = struct({ ...endXFields, sid: ipv6 });

function formatEndX({ sid, behavior, algorithm, weight, flags }: Decoded<typeof endX>): string {
  return `${sid}, ${formatBehaviorCode(behavior)}, algorithm ${algorithm}, weight ${weight}, flags ${sidFlags(flags)}`;
}

export const SRV6_ROWS = {
  srv6Capabilities: row(
    1038,
    'SRv6 capabilities',
    struct({ flags: thenReserved(u16, 2) }),
    ({ flags }) => `flags ${capabilityFlags(flags)}`,
  ),
  endXSid: nesting(1106, 'SRv6 End.X SID', endX, formatEndX),
  isisLanEndXSid: nesting(
    1107,
    'IS-IS LAN End.X SID',
    struct({ ...endXFields, neighbor: fixedBytes(6), sid: ipv6 }),
    (value) => `${formatEndX(value)}, neighbor ${igpRouterId(value.neighbor)}`,
  ),
  ospfLanEndXSid: nesting(
    1108,
    'OSPFv3 LAN End.X SID',
    struct({ ...endXFields, neighbor: ipv4, sid: ipv6 }),
    (value) => `${formatEndX(value)}, neighbor ${value.neighbor}`,
  ),
  srv6Locator: nesting(
    1162,
    'SRv6 locator',
    struct({ flags: u8, algorithm: thenReserved(u8, 2), metric: u32 }),
    ({ flags, algorithm, metric }) =>
      `algorithm ${algorithm}, metric ${metric}, flags ${unnamedFlags(flags)}`,
  ),
  endpointBehavior: row(
    1250,
    'SRv6 endpoint behavior',
    struct({ behavior: u16, flags: u8, algorithm: u8 }),
    ({ behavior, flags, algorithm }) =>
      `${formatBehaviorCode(behavior)}, algorithm ${algorithm}, flags ${unnamedFlags(flags)}`,
  ),
  srv6PeerNodeSid: row(
    1251,
    'SRv6 BGP PeerNode SID',
    struct({ flags: u8, weight: thenReserved(u8, 2), peerAsn: u32, peerId: ipv4 }),
    ({ flags, weight, peerAsn, peerId }) =>
      `peer ${peerId} in AS ${peerAsn}, weight ${weight}, flags ${sidFlags(flags)}`,
  ),
  sidStructure: row(
    1252,
    'SRv6 SID structure',
    struct<SidStructure>({ block: u8, node: u8, function: u8, argument: u8 }),
    (bits) =>
      `block ${bits.block}, node ${bits.node}, function ${bits.function}, argument ${bits.argument} bits`,
  ),
};
