/** Walks the path attributes of an UPDATE, applying RFC 7606 §3 and §4. */
import { AS_TRANS, mergeAs4Path } from './as-path.js';
import {
  attributeName,
  ATTRIBUTES,
  type AttributeRow,
  type Collected,
  type DecodeOptions,
} from './attribute-table.js';
import { afiSafi, formatOf, type Family } from './family.js';
import { BgpError, ErrorCode, UpdateSubcode } from './notification.js';
import { AttributeCode, AttributeFlag } from './path-attributes.js';
import { faultOf, type Reader } from './reader.js';

const KIND_BITS = AttributeFlag.optional | AttributeFlag.transitive;
const KEPT_BITS = KIND_BITS | AttributeFlag.partial;

/** A fault after which the session's routes of that family are ignored (RFC 4760 §7). */
export interface Disabling {
  readonly family: Family;
  readonly fault: string;
}

export interface AttributeList extends Collected {
  /** The code of every attribute that was present, well formed or not. */
  readonly codes: Set<number>;
  readonly discarded: string[];
  treatAsWithdraw?: string;
  disable?: Disabling;
}

export function updateError(subcode: number, fault: string, data?: Buffer): BgpError {
  return new BgpError(ErrorCode.updateMessageError, subcode, fault, data);
}

function isFromWrongPeer({ onlyFrom }: AttributeRow, options: DecodeOptions): boolean {
  if (onlyFrom === 'internal peers') return options.internal === false;
  return onlyFrom === 'speakers of 2-octet AS numbers' && options.fourOctetAs;
}

/** The family to disable for this malformed multiprotocol attribute, if the session can go on without it. */
function familyToDisable(value: Buffer, { families = [] }: DecodeOptions): Family | undefined {
  if (families.length <= 1) return undefined;
  return families.find((family) => {
    const start = afiSafi.encode(family);
    return formatOf(family).canBeDisabled && start.equals(value.subarray(0, start.length));
  });
}

function decodeAttribute(reader: Reader, list: AttributeList, options: DecodeOptions): void {
  const start = reader.position;
  const flags = reader.uint(1);
  const code = reader.uint(1, 'an attribute header');
  const row = ATTRIBUTES[code];
  const name = attributeName(code);
  const essential = row?.malformed === 'session-reset';
  const whole = (): Buffer => reader.buffer.subarray(start, reader.position);

  let value: Reader;
  try {
    value = reader.part(reader.uint(flags & AttributeFlag.extendedLength ? 2 : 1, name), name);
  } catch (error) {
    throw essential ? updateError(UpdateSubcode.malformedAttributeList, faultOf(error)) : error;
  }

  if (list.codes.has(code)) {
    if (essential) throw updateError(UpdateSubcode.malformedAttributeList, `${name} is repeated`);
    list.discarded.push(`${name}: only the first one counts`);
    return;
  }
  list.codes.add(code);

  if (row === undefined) {
    if ((flags & AttributeFlag.optional) === 0) {
      const fault = `${name} is marked well-known, but is unknown`;
      throw updateError(UpdateSubcode.unrecognizedWellKnownAttribute, fault, whole());
    }
    list.path.others.push({ flags: flags & KEPT_BITS, code, value: value.bytes() });
  } else if (isFromWrongPeer(row, options)) {
    list.discarded.push(`${name}: only ${row.onlyFrom ?? ''} may send it`);
  } else if (!row.flags.includes(flags & KIND_BITS)) {
    const fault = `${name}: flags 0x${flags.toString(16).padStart(2, '0')} do not fit its type`;
    if (essential) throw updateError(UpdateSubcode.attributeFlagsError, fault, whole());
    list.treatAsWithdraw ??= fault;
  } else {
    const valueStart = value.position;
    try {
      const kept = row.decode(value, list, options);
      if (kept !== undefined) list.path.others.push({ flags: flags & KEPT_BITS, code, value: kept });
    } catch (error) {
      const fault = `${name}: ${faultOf(error)}`;
      if (essential) {
        const family = familyToDisable(reader.buffer.subarray(valueStart, reader.position), options);
        if (!family) throw updateError(UpdateSubcode.optionalAttributeError, fault, whole());
        list.disable = { family, fault };
      } else if (row.malformed === 'attribute-discard') list.discarded.push(fault);
      else list.treatAsWithdraw ??= fault;
    }
  }
}

/** RFC 6793 §4.2.3. */
function restoreFourOctetNumbers({ path, as4Path, as4Aggregator }: AttributeList): void {
  if (as4Aggregator !== undefined) {
    const index = path.others.findIndex(({ code }) => code === AttributeCode.aggregator);
    const aggregator = path.others[index];
    if (aggregator !== undefined) {
      // An old speaker has aggregated since, which makes both AS4 attributes stale.
      if (aggregator.value.readUInt32BE() !== AS_TRANS) return;
      path.others[index] = { ...aggregator, value: as4Aggregator };
    }
  }
  if (as4Path !== undefined) path.asPath = mergeAs4Path(path.asPath, as4Path);
}

/** Throws BgpError where the session cannot go on. */
export function decodeAttributeList(reader: Reader, options: DecodeOptions): AttributeList {
  const list: AttributeList = { path: { asPath: [], others: [] }, codes: new Set(), discarded: [] };
  try {
    while (reader.remaining > 0) decodeAttribute(reader, list, options);
  } catch (error) {
    const fault = faultOf(error);
    list.treatAsWithdraw ??= fault;
  }
  restoreFourOctetNumbers(list);
  return list;
}
