/** Our OPEN message, and what it settles together with the neighbour's. */
import type { NodeIdentity } from '../../../model/adjacency.js';
import { AS_TRANS } from '../../../wire/as-path.js';
import { capability, type Capability } from '../../../wire/capability.js';
import { BASE_FAMILY, type Family } from '../../../wire/family.js';
import { MAX_EXTENDED_MESSAGE_SIZE, MAX_MESSAGE_SIZE } from '../../../wire/header.js';
import { BgpError, ErrorCode, OpenSubcode } from '../../../wire/notification.js';
import type { Open } from '../../../wire/open.js';
import type { PeerSettings } from './peer-settings.js';
import type { FamilyRow, Negotiated } from './session.js';

const IPV6_AFI = 2;

function multiprotocol(family: Family): Capability {
  return { type: 'multiprotocol', family };
}

function holdSeconds({ hold }: PeerSettings): number {
  return Math.ceil(hold / 1000);
}

export function localOpen({ asn, id }: NodeIdentity, settings: PeerSettings, linkId?: number): Open {
  const capabilities: Capability[] = [
    ...settings.families.map(({ name }) => multiprotocol(name)),
    { type: 'route-refresh' },
    { type: 'extended-message' },
    { type: 'four-octet-as', asn },
  ];
  const entries = settings.families
    .filter(({ extendedNextHop }) => extendedNextHop)
    .map(({ name }) => ({ family: name, nextHopAfi: IPV6_AFI }));
  if (entries.length > 0) capabilities.push({ type: 'extended-next-hop', entries });
  if (linkId !== undefined) capabilities.push({ type: 'link-identifier', id: linkId });
  return { type: 'open', asn, id, holdTime: holdSeconds(settings), capabilities };
}

function refusal(subcode: number, fault: string, data?: Buffer): BgpError {
  return new BgpError(ErrorCode.openMessageError, subcode, fault, data);
}

function commonFamilies({ capabilities }: Open, settings: PeerSettings): FamilyRow[] {
  const offered = capabilities.flatMap((one) => (one.type === 'multiprotocol' ? [one.family] : []));
  // A speaker that names no family is plain BGP-4.
  if (offered.length === 0) offered.push(BASE_FAMILY);
  const missing = settings.requiredFamilies.filter((family) => !offered.includes(family));
  const common = settings.families.filter(({ name }) => offered.includes(name));
  if (missing.length === 0 && common.length === 0) missing.push(...settings.families.map(({ name }) => name));
  if (missing.length > 0) {
    // RFC 5492 §5: the data lists the capabilities that are wanted.
    const wanted = Buffer.concat(missing.map((family) => capability.encode(multiprotocol(family))));
    const fault = `the neighbor offers ${offered.join(', ')} but not ${missing.join(', ')}`;
    throw refusal(OpenSubcode.unsupportedCapability, fault, wanted);
  }
  return common;
}

/** Makes those checks of RFC 4271 §6.2 that need the configuration; the codec makes the rest. Throws BgpError. */
export function negotiate(open: Open, local: NodeIdentity, settings: PeerSettings): Negotiated {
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
  const rows = commonFamilies(open, settings);
  return {
    remote: { asn, id },
    internal,
    holdTime: 1000 * Math.min(open.holdTime, holdSeconds(settings)),
    families: rows.map(({ name }) => name),
    rows,
    fourOctetAs: offers('four-octet-as'),
    extendedNextHop: capabilities
      .flatMap((one) => (one.type === 'extended-next-hop' ? one.entries : []))
      .flatMap(({ family, nextHopAfi }) => (nextHopAfi === IPV6_AFI ? family : [])),
    maxMessageSize: offers('extended-message') ? MAX_EXTENDED_MESSAGE_SIZE : MAX_MESSAGE_SIZE,
    remoteLinkId: capabilities.find((one) => one.type === 'link-identifier')?.id,
  };
}
