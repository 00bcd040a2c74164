/** The UPDATE message (RFC 4271 §4.3, RFC 4760, RFC 7606). */
import type { Prefix } from '../base/ip.js';
import { fitsAttribute } from './as-path.js';
import { decodeAttributeList, updateError, type AttributeList, type Disabling } from './attribute-list.js';
import { attributeName, type DecodeOptions } from './attribute-table.js';
import { EMPTY, list, prefix, u16 } from './codec.js';
import { BASE_FAMILY, type Family } from './family.js';
import { HEADER_SIZE, MessageType, withHeader } from './header.js';
import { encodeMpReach, encodeMpUnreach, type Reach, type Unreach } from './multiprotocol.js';
import { UpdateSubcode } from './notification.js';
import {
  AttributeCode,
  AttributeFlag,
  attributeSize,
  encodeAttribute,
  encodePathAttributes,
  type PathAttributes,
} from './path-attributes.js';
import { faultOf, Reader } from './reader.js';

export type { Reach, Unreach };

export interface Update {
  readonly type: 'update';
  readonly path: PathAttributes;
  /** The value of the BGP-LS attribute, not decoded. */
  readonly linkState?: Buffer;
  readonly reach?: Reach;
  readonly unreach?: Unreach;
  /** The IPv4 fields of the message itself. */
  readonly announced: readonly Prefix[];
  readonly withdrawn: readonly Prefix[];
  /** Set when the message is that family's End-of-RIB marker (RFC 4724 §2), and so holds nothing else. */
  readonly endOfRib?: Family;
  /** The fault for which all that the message announces must be withdrawn instead. */
  readonly treatAsWithdraw?: string;
  /** Why attributes were left out of `path`. */
  readonly discarded?: readonly string[];
  readonly disable?: Disabling;
}

/** The header and the two length fields. */
const EMPTY_UPDATE_SIZE = HEADER_SIZE + 4;
const prefixList = list(prefix);

function lengthPrefixed(reader: Reader, field: string): Reader {
  try {
    return reader.part(reader.uint(2, field), field);
  } catch (error) {
    throw updateError(UpdateSubcode.malformedAttributeList, faultOf(error));
  }
}

function decodePrefixes(reader: Reader, field: string): Prefix[] {
  try {
    return prefixList.decode(reader);
  } catch (error) {
    throw updateError(UpdateSubcode.invalidNetworkField, `${field}: ${faultOf(error)}`);
  }
}

/** RFC 7606 §3 d, RFC 4760 §3. */
function missingAttribute({ codes, reach }: AttributeList, announced: readonly Prefix[]): string | undefined {
  if (reach === undefined && announced.length === 0) return undefined;
  const needed: number[] = [AttributeCode.origin, AttributeCode.asPath];
  if (announced.length > 0) needed.push(AttributeCode.nextHop);
  const missing = needed.find((code) => !codes.has(code));
  return missing === undefined ? undefined : `${attributeName(missing)} is missing`;
}

function endOfRibFamily({ codes, unreach }: AttributeList): Family | undefined {
  if (codes.size === 0) return BASE_FAMILY;
  return codes.size === 1 && unreach?.nlri.length === 0 ? unreach.family : undefined;
}

export function decodeUpdate(message: Buffer, options: DecodeOptions): Update {
  const reader = new Reader(message, 'ipv4', HEADER_SIZE);
  const withdrawnField = lengthPrefixed(reader, 'the withdrawn routes field');
  const attributes = decodeAttributeList(lengthPrefixed(reader, 'the path attributes field'), options);
  const withdrawn = decodePrefixes(withdrawnField, 'withdrawn routes');
  const announced = decodePrefixes(reader, 'announced routes');
  const { path, linkState, reach, unreach, discarded } = attributes;

  // RFC 7606 §5.2: if no NLRI were found, the fault may have hidden some, which cannot be withdrawn.
  if (attributes.treatAsWithdraw !== undefined && reach === undefined && announced.length === 0) {
    throw updateError(UpdateSubcode.malformedAttributeList, attributes.treatAsWithdraw);
  }
  const endOfRib = announced.length + withdrawn.length === 0 ? endOfRibFamily(attributes) : undefined;
  return {
    type: 'update',
    path,
    linkState,
    reach,
    unreach: endOfRib === undefined ? unreach : undefined,
    announced,
    withdrawn,
    endOfRib,
    treatAsWithdraw: attributes.treatAsWithdraw ?? missingAttribute(attributes, announced),
    discarded: discarded.length === 0 ? undefined : discarded,
    ...(attributes.disable && { disable: attributes.disable }),
  };
}

function assemble(attributes: Buffer[], withdrawn = EMPTY, announced = EMPTY): Buffer {
  const length = attributes.reduce((sum, attribute) => sum + attribute.length, 0);
  const body = [u16.encode(withdrawn.length), withdrawn, u16.encode(length), ...attributes, announced];
  return withHeader(MessageType.update, body);
}

function reachAttribute(value: Buffer): Buffer {
  return encodeAttribute({ flags: AttributeFlag.optional, code: AttributeCode.mpReach, value });
}

function unreachAttribute(unreach: Unreach): Buffer {
  const value = encodeMpUnreach(unreach);
  return encodeAttribute({ flags: AttributeFlag.optional, code: AttributeCode.mpUnreach, value });
}

/** The multiprotocol attributes go first, here and below (RFC 7606 §5.1). */
export function encodeUpdate(update: Update, fourOctetAs: boolean): Buffer {
  const { path, linkState, reach, unreach, announced, withdrawn, endOfRib } = update;
  if (endOfRib !== undefined) return encodeEndOfRib(endOfRib);
  const announces = reach !== undefined || announced.length > 0;
  const attributes = [
    reach === undefined ? EMPTY : reachAttribute(encodeMpReach(reach)),
    unreach === undefined ? EMPTY : unreachAttribute(unreach),
    encodePathAttributes(path, linkState, { fourOctetAs, announces }),
  ];
  return assemble(attributes, prefixList.encode([...withdrawn]), prefixList.encode([...announced]));
}

export function encodeEndOfRib(family: Family): Buffer {
  return assemble(family === BASE_FAMILY ? [] : [unreachAttribute({ family, nlri: [] })]);
}

/** Groups NLRI, in order, so that each group fits `room` as an attribute that starts with `fixed` octets. */
function pack(
  nlri: readonly Buffer[],
  fixed: number,
  room: number,
): { groups: Buffer[][]; tooLarge: Buffer[] } {
  const groups: Buffer[][] = [];
  const tooLarge: Buffer[] = [];
  let used = 0;
  for (const one of nlri) {
    const group = groups.at(-1);
    if (group !== undefined && attributeSize(used + one.length) <= room) {
      group.push(one);
      used += one.length;
    } else if (attributeSize(fixed + one.length) <= room) {
      groups.push([one]);
      used = fixed + one.length;
    } else {
      tooLarge.push(one);
    }
  }
  return { groups, tooLarge };
}

/** Announces NLRI that share their attributes. One that fits no message is not sent (RFC 9815 §5.1.2). */
export function encodeReach(
  { family, nextHop, path, linkState, nlri }: Reach & Pick<Update, 'path' | 'linkState'>,
  { fourOctetAs, maxMessageSize }: { fourOctetAs: boolean; maxMessageSize: number },
): { messages: Buffer[]; tooLarge: Buffer[] } {
  if (!fitsAttribute(path.asPath)) return { messages: [], tooLarge: [...nlri] };
  const attributes = encodePathAttributes(path, linkState, { fourOctetAs, announces: true });
  const start = encodeMpReach({ family, nextHop, nlri: [] });
  const { groups, tooLarge } = pack(
    nlri,
    start.length,
    maxMessageSize - EMPTY_UPDATE_SIZE - attributes.length,
  );
  const messages = groups.map((group) =>
    assemble([reachAttribute(Buffer.concat([start, ...group])), attributes]),
  );
  return { messages, tooLarge };
}

/** An NLRI too large for any message is left out: it cannot have been announced either. */
export function encodeUnreach(family: Family, nlri: readonly Buffer[], maxMessageSize: number): Buffer[] {
  const fixed = encodeMpUnreach({ family, nlri: [] }).length;
  const { groups } = pack(nlri, fixed, maxMessageSize - EMPTY_UPDATE_SIZE);
  return groups.map((group) => assemble([unreachAttribute({ family, nlri: group })]));
}
