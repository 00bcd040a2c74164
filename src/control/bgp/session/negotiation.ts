import type { NodeIdentity } from '../../../model/adjacency.js';
import { capability, type Capability } from '../../../wire/capability.js';
import { codesOfFamily, type Family } from '../../../wire/family.js';
import { MAX_EXTENDED_MESSAGE_SIZE, MAX_MESSAGE_SIZE } from '../../../wire/header.js';
import { BgpError, ErrorCode, OpenSubcode } from '../../../wire/notification.js';
import type { Open } from '../../../wire/open.js';
import type { PeerSettings } from './peer-settings.js';
import type { Session } from './session.js';

/** Stands in for a 4-octet AS, and is nobody's own (RFC 6793 §9). */
const AS_TRANS = 23456;
const IPV6_AFI = codesOfFamily('ipv6-unicast').afi;

/** What two OPEN messages settle. */
export interface Agreement {
  readonly remote: NodeIdentity;
  readonly internal: boolean;
  /** Milliseconds. With 0 there is no hold timer, and no KEEPALIVE after the first. */
  readonly holdTime: number;
  readonly families: readonly Family[];
  readonly fourOctetAs: boolean;
  /** The neighbour takes IPv4 unicast routes with an IPv6 next hop (RFC 8950). */
  readonly extendedNextHop: boolean;
  readonly maxMessageSize: number;
  readonly remoteLinkId?: number;
  readonly restart?: Session['restart'];
}

function multiprotocol(family: Family): Capability {
  return { type: 'multiprotocol', family };
}

function holdSeconds({ hold }: PeerSettings): number {
  return Math.ceil(hold / 1000);
}

export function localOpen({ asn, id }: NodeIdentity, settings: PeerSettings, linkId?: number): Open {
  const capabilities: Capability[] = [
    ...settings.families.map(multiprotocol),
    { type: 'route-refresh' },
    { type: 'extended-message' },
    { type: 'four-octet-as', asn },
  ];
  if (settings.families.includes('ipv4-unicast')) {
    capabilities.push({
      type: 'extended-next-hop',
      entries: [{ family: 'ipv4-unicast', nextHopAfi: IPV6_AFI }],
    });
  }
  if (linkId !== undefined) capabilities.push({ type: 'link-identifier', id: linkId });
  return { type: 'open', asn, id, holdTime: holdSeconds(settings), capabilities };
}

function refusal(subcode: number, fault: string, data?: Buffer): BgpError {
  return new BgpError(ErrorCode.openMessageError, subcode, fault, data);
}

function commonFamilies({ capabilities }: Open, settings: PeerSettings): Family[] {
  const offered = capabilities.flatMap((one) => (one.type === 'multiprotocol' ? [one.family] : []));
  // A speaker that names no family is plain BGP-4.
  if (offered.length === 0) offered.push('ipv4-unicast');
  const missing = settings.requiredFamilies.filter((family) => !offered.includes(family));
  const common = settings.families.filter((family) => offered.includes(family));
  if (missing.length === 0 && common.length === 0) missing.push(...settings.families);
  if (missing.length > 0) {
    // RFC 5492 §5: the data lists the capabilities that are wanted.
    const wanted = Buffer.concat(missing.map((family) => capability.encode(multiprotocol(family))));
    const fault = `the neighbor offers ${offered.join(', ')} but not ${missing.join(', ')}`;
    throw refusal(OpenSubcode.unsupportedCapability, fault, wanted);
  }
  return common;
}

/** Makes those checks of RFC 4271 §6.2 that need the configuration; the codec makes the rest. Throws BgpError. */
export function negotiate(open: Open, local: NodeIdentity, settings: PeerSettings): Agreement {
  const { asn, id, capabilities } = open;
  if (settings.asn !== undefined && asn !== settings.asn) {
    throw refusal(OpenSubcode.badPeerAs, `the neighbor is in AS ${asn}, not ${settings.asn}`);
  }
  if (asn === AS_TRANS) throw refusal(OpenSubcode.badPeerAs, `AS ${AS_TRANS} is reserved`);
  const internal = asn === local.asn;
  // RFC 6286 §2.2: identifiers need only differ within an AS.
  if (internal && id === local.id) {
    throw refusal(OpenSubcode.badBgpIdentifier, `the neighbor has our own AS and router id, ${id}`);
  }
  const offers = (type: Capability['type']): boolean => capabilities.some((one) => one.type === type);
  return {
    remote: { asn, id },
    internal,
    holdTime: 1000 * Math.min(open.holdTime, holdSeconds(settings)),
    families: commonFamilies(open, settings),
    fourOctetAs: offers('four-octet-as'),
    extendedNextHop: capabilities
      .flatMap((one) => (one.type === 'extended-next-hop' ? one.entries : []))
      .some(({ family, nextHopAfi }) => family === 'ipv4-unicast' && nextHopAfi === IPV6_AFI),
    maxMessageSize: offers('extended-message') ? MAX_EXTENDED_MESSAGE_SIZE : MAX_MESSAGE_SIZE,
    remoteLinkId: capabilities.find((one) => one.type === 'link-identifier')?.id,
  };
}
