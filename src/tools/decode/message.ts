/** Decodes a message completely, including every NLRI and TLV. */
import type { Prefix } from '../../base/ip.js';
import { prefix } from '../../wire/codec.js';
import { isLinkState, isNamedFamily } from '../../wire/family.js';
import { decodeMessage, type Message, type Update } from '../../wire/message.js';
import { decodeNlri, type Nlri } from '../../wire/nlri.js';
import { BgpError, describeNotification } from '../../wire/notification.js';
import { faultOf, Reader } from '../../wire/reader.js';
import { decodeTlvs, faultsIn, type Tlv } from '../../wire/tlv.js';
import type { Unreach } from '../../wire/update.js';
import type { CapturePlace } from './capture/bgp-streams.js';

export type Route =
  | Nlri
  | { kind: 'malformed'; nlriType: number; bytes: Buffer; fault: string }
  | { kind: 'unicast'; prefix: Prefix }
  /** All the NLRI of a family that sr6 does not know. */
  | { kind: 'opaque'; bytes: Buffer };

export type Place = { readonly line: number } | CapturePlace;

export interface Decoded {
  readonly place: Place;
  /** Absent if it could not be read at all. The first fault says why. */
  readonly message?: Message;
  readonly reach: readonly Route[];
  readonly unreach: readonly Route[];
  readonly linkState: readonly Tlv[];
  readonly faults: readonly string[];
}

function attempt(bytes: Buffer, fourOctetAs: boolean): Message | BgpError {
  try {
    return decodeMessage(bytes, { fourOctetAs });
  } catch (error) {
    if (error instanceof BgpError) return error;
    throw error;
  }
}

/** The lower the score, the likelier that the message was decoded with the right AS size. */
function faultScore(reading: Message | BgpError): number {
  if (reading instanceof BgpError) return Infinity;
  if (reading.type !== 'update') return 0;
  const { treatAsWithdraw, discarded = [], path } = reading;
  if (treatAsWithdraw === undefined) return discarded.length;
  return discarded.length + (path.asPath.length === 0 ? 2 : 1);
}

/** Only the session knows the size of AS numbers. Take 4 octets, unless 2 leave fewer faults. */
function decodeWithoutSession(bytes: Buffer): Message | BgpError {
  const wide = attempt(bytes, true);
  if (faultScore(wide) === 0) return wide;
  const narrow = attempt(bytes, false);
  return faultScore(narrow) < faultScore(wide) ? narrow : wide;
}

function decodeRoutes(field: Unreach | undefined): Route[] {
  if (field === undefined) return [];
  return field.nlri.map((bytes): Route => {
    if (!isNamedFamily(field.family)) return { kind: 'opaque', bytes };
    if (!isLinkState(field.family)) {
      const reader = new Reader(bytes, field.family === 'ipv4-unicast' ? 'ipv4' : 'ipv6');
      return { kind: 'unicast', prefix: prefix.decode(reader) };
    }
    try {
      return decodeNlri(bytes);
    } catch (error) {
      return { kind: 'malformed', nlriType: bytes.readUInt16BE(), bytes, fault: faultOf(error) };
    }
  });
}

function faultsOfRoute(route: Route): string[] {
  if (route.kind === 'malformed') return [route.fault];
  return 'local' in route ? faultsIn([...route.local, ...(route.remote ?? []), ...route.descriptors]) : [];
}

function faultsOfRoutes(routes: readonly Route[], what: string): string[] {
  return routes.flatMap((route, at) => faultsOfRoute(route).map((fault) => `${what} ${at + 1}: ${fault}`));
}

function expandUpdate(message: Update, place: Place): Decoded {
  const reach = decodeRoutes(message.reach);
  const unreach = decodeRoutes(message.unreach);
  const faults = [
    ...(message.treatAsWithdraw === undefined ? [] : [`${message.treatAsWithdraw} (treat-as-withdraw)`]),
    ...(message.discarded ?? []).map((fault) => `${fault} (attribute discard)`),
    ...faultsOfRoutes(reach, 'NLRI'),
    ...faultsOfRoutes(unreach, 'withdrawn NLRI'),
  ];
  let linkState: Tlv[] = [];
  try {
    if (message.linkState !== undefined) linkState = decodeTlvs(message.linkState);
  } catch (error) {
    faults.push(`BGP-LS attribute: ${faultOf(error)}`);
  }
  return { place, message, reach, unreach, linkState, faults: [...faults, ...faultsIn(linkState)] };
}

export function undecodable(place: Place, fault: string): Decoded {
  return { place, reach: [], unreach: [], linkState: [], faults: [fault] };
}

export function decodeFully(bytes: Buffer, place: Place): Decoded {
  const message = decodeWithoutSession(bytes);
  if (message instanceof BgpError) {
    const { code, subcode } = message;
    return undecodable(place, `${message.message} (${describeNotification({ code, subcode })})`);
  }
  if (message.type === 'update') return expandUpdate(message, place);
  return { place, message, reach: [], unreach: [], linkState: [], faults: [] };
}
