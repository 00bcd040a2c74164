/** The text output of `sr6 decode`: an outline, indented by nesting. */
import { attributeName } from '../../wire/attribute-table.js';
import type { Capability } from '../../wire/capability.js';
import type { Message, Open, RouteRefresh, Update } from '../../wire/message.js';
import { describeNotification } from '../../wire/notification.js';
import {
  AttributeCode,
  type AsPathSegment,
  type PathAttributes,
  type RawAttribute,
} from '../../wire/path-attributes.js';
import { rowOfType, subTlvsOf, type Tlv } from '../../wire/tlv.js';
import { commas, hex, hexBytes, named } from '../../wire/tlvs/row.js';
import type { Decoded, Place, Route } from './message.js';

const NLRI_TITLES = named({
  1: 'Node NLRI',
  2: 'Link NLRI',
  3: 'IPv4 prefix NLRI',
  4: 'IPv6 prefix NLRI',
  6: 'SRv6 SID NLRI',
});
const PROTOCOLS = named({
  1: 'IS-IS level 1',
  2: 'IS-IS level 2',
  3: 'OSPFv2',
  4: 'direct',
  5: 'static',
  6: 'OSPFv3',
  7: 'BGP',
});
const AFIS = named({ 1: 'IPv4', 2: 'IPv6' });
const REFRESH_SUBTYPES = named({ 1: 'beginning', 2: 'end' });
const BRACKETS = {
  sequence: ['', ''],
  set: ['{', '}'],
  'confed-sequence': ['(', ')'],
  'confed-set': ['[', ']'],
} as const;

function under(heading: string, lines: readonly string[]): string[] {
  return [heading, ...lines.map((line) => `  ${line}`)];
}

function tlvLines(tlv: Tlv): string[] {
  if (tlv.name === 'unknown') return [`Unknown TLV (${tlv.type}): ${hexBytes(tlv.value)}`];
  const row = rowOfType(tlv.type);
  const text = tlv.name === 'malformed' ? `malformed, ${hexBytes(tlv.value)}` : row.format(tlv.value);
  return under(`${row.title} (${tlv.type}): ${text}`.trimEnd(), subTlvsOf(tlv).flatMap(tlvLines));
}

function routeLines(route: Route): string[] {
  switch (route.kind) {
    case 'unicast':
      return [route.prefix];
    case 'opaque':
      return [hexBytes(route.bytes)];
    case 'unknown':
      return [`Unknown NLRI (${route.nlriType}): ${hexBytes(route.bytes.subarray(4))}`];
    case 'malformed':
      return [`${NLRI_TITLES(route.nlriType)}: malformed, ${hexBytes(route.bytes.subarray(4))}`];
    default:
      return under(
        `${NLRI_TITLES(route.nlriType)}: protocol ${PROTOCOLS(route.protocolId)}, instance ${route.identifier}`,
        [
          ...under('Local node', route.local.flatMap(tlvLines)),
          ...(route.remote === undefined ? [] : under('Remote node', route.remote.flatMap(tlvLines))),
          ...route.descriptors.flatMap(tlvLines),
        ],
      );
  }
}

function segmentText({ type, asns }: AsPathSegment): string {
  const [open, close] = BRACKETS[type];
  return `${open}${asns.join(' ')}${close}`;
}

/** Communities of `count` fields, each of `width` octets. */
function communitiesText(value: Buffer, width: number, count: number): string {
  const field = (index: number): number => value.readUIntBE(index * width, width);
  const community = (index: number): string =>
    Array.from({ length: count }, (_, at) => field(index * count + at)).join(':');
  return commas(Array.from({ length: value.length / (width * count) }, (_, index) => community(index)));
}

function otherAttributeLine({ flags, code, value }: RawAttribute): string {
  switch (code) {
    case AttributeCode.atomicAggregate:
      return 'Atomic aggregate';
    case AttributeCode.aggregator:
      return `Aggregator: ${value.subarray(4).join('.')} in AS ${value.readUInt32BE()}`;
    case AttributeCode.communities:
      return `Communities: ${communitiesText(value, 2, 2)}`;
    case AttributeCode.largeCommunities:
      return `Large communities: ${communitiesText(value, 4, 3)}`;
    default:
      return `Other: ${attributeName(code)}, flags ${hex(flags)}, ${hexBytes(value)}`;
  }
}

function pathLines(path: PathAttributes): string[] {
  const emptyPath = path.origin === undefined ? undefined : 'empty';
  const fields = {
    Origin: path.origin,
    'AS path': path.asPath.length === 0 ? emptyPath : path.asPath.map(segmentText).join(' '),
    'Next hop': path.nextHop,
    MED: path.med,
    'Local preference': path.localPref,
    'Originator ID': path.originatorId,
    'Cluster list': path.clusterList?.join(', '),
  };
  return [
    ...Object.entries(fields).flatMap(([title, value]) =>
      value === undefined ? [] : [`${title}: ${value}`],
    ),
    ...path.others.map(otherAttributeLine),
  ];
}

function updateLines(update: Update, decoded: Decoded): string[] {
  if (update.endOfRib !== undefined) return [`UPDATE, End-of-RIB for ${update.endOfRib}`];
  const { reach, unreach, announced, withdrawn, linkState } = update;
  const sections = [pathLines(update.path)];
  if (withdrawn.length > 0) sections.push(under('Withdraw ipv4-unicast', withdrawn));
  if (unreach !== undefined)
    sections.push(under(`Withdraw ${unreach.family}`, decoded.unreach.flatMap(routeLines)));
  if (announced.length > 0) sections.push(under('Announce ipv4-unicast', announced));
  if (reach !== undefined) {
    const via = reach.nextHop.length === 0 ? '' : `, next hop ${reach.nextHop.join(' and ')}`;
    sections.push(under(`Announce ${reach.family}${via}`, decoded.reach.flatMap(routeLines)));
  }
  if (linkState !== undefined) {
    const lines = decoded.linkState.flatMap(tlvLines);
    sections.push(under('BGP-LS attribute', lines.length === 0 ? [hexBytes(linkState)] : lines));
  }
  return under('UPDATE', sections.flat());
}

function capabilityLine(capability: Capability): string {
  switch (capability.type) {
    case 'multiprotocol':
      return `Multiprotocol: ${capability.family}`;
    case 'route-refresh':
      return 'Route refresh';
    case 'extended-message':
      return 'Extended messages';
    case 'four-octet-as':
      return `4-octet AS number: ${capability.asn}`;
    case 'extended-next-hop':
      return `Extended next hop: ${commas(capability.entries.map(({ family, nextHopAfi }) => `${family} over ${AFIS(nextHopAfi)}`))}`;
    case 'graceful-restart': {
      const families = commas(capability.families.map(({ family }) => family));
      return `Graceful restart: ${capability.restartTime} s, flags ${hex(capability.flags, 1)}, families ${families}`;
    }
    case 'link-identifier':
      return `sr6 link identifier: ${capability.id}`;
    case 'unknown':
      return `Unknown capability (${capability.code}): ${hexBytes(capability.value)}`;
  }
}

function openLines({ asn, id, holdTime, capabilities }: Open): string[] {
  return under(`OPEN from ${id} in AS ${asn}, hold time ${holdTime} s`, capabilities.map(capabilityLine));
}

function routeRefreshLine({ family, subtype }: RouteRefresh): string {
  return `ROUTE-REFRESH for ${family}${subtype === undefined ? '' : `, subtype ${REFRESH_SUBTYPES(subtype)}`}`;
}

function messageLines(message: Message, decoded: Decoded): string[] {
  switch (message.type) {
    case 'open':
      return openLines(message);
    case 'update':
      return updateLines(message, decoded);
    case 'notification':
      return under(
        `NOTIFICATION ${message.code}/${message.subcode}, ${describeNotification(message)}`,
        message.data.length === 0 ? [] : [`Data: ${hexBytes(message.data)}`],
      );
    case 'keepalive':
      return ['KEEPALIVE'];
    case 'route-refresh':
      return [routeRefreshLine(message)];
  }
}

export function describePlace(place: Place): string {
  if ('line' in place) return `line ${place.line}`;
  const { frame, time, from, to } = place;
  const when = time === undefined ? '' : ` at ${time}`;
  return `frame ${frame}${when}${from === undefined ? '' : `, ${from} > ${to ?? ''}`}`;
}

export function formatText(decoded: Decoded, message: Message): string {
  const place = describePlace(decoded.place).replace(/^./, (first) => first.toUpperCase());
  return `${place}: ${messageLines(message, decoded).join('\n')}\n`;
}
