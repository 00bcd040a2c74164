/** The OPEN message (RFC 4271 §4.2, §6.2). */
import type { Address } from '../base/ip.js';
import { twoOctetAs } from './as-path.js';
import { type Capability, capability } from './capability.js';
import { ipv4, list, struct, u16, u8 } from './codec.js';
import { MessageType, withHeader } from './header.js';
import { BgpError, ErrorCode, OpenSubcode } from './notification.js';
import { faultOf, type Reader } from './reader.js';

export type { Capability };

export interface Open {
  readonly type: 'open';
  /** From the 4-octet AS capability, if there is one. Encoding adds no capability by itself. */
  readonly asn: number;
  /** Seconds. */
  readonly holdTime: number;
  readonly id: Address;
  readonly capabilities: readonly Capability[];
}

const VERSION = 4;
const CAPABILITIES_PARAMETER = 2;
/** As both the length and the first type, it announces 2-octet parameter lengths (RFC 9072 §2). */
const EXTENDED_PARAMETERS = 255;

const fixedPart = struct({ version: u8, asn: u16, holdTime: u16, id: ipv4 });
const capabilityList = list(capability);

function openError(subcode: number, fault: string, data?: Buffer): BgpError {
  return new BgpError(ErrorCode.openMessageError, subcode, fault, data);
}

function decodeParameters(reader: Reader): Capability[] {
  let length = reader.uint(1);
  const extended = length > 0 && reader.buffer[reader.position] === EXTENDED_PARAMETERS;
  if (extended) {
    reader.skip(1);
    length = reader.uint(2);
  }
  const parameters = reader.part(length, 'the parameter list');
  reader.expectEnd();

  const capabilities: Capability[] = [];
  while (parameters.remaining > 0) {
    const type = parameters.uint(1);
    const value = parameters.part(parameters.uint(extended ? 2 : 1), `parameter ${type}`);
    if (type !== CAPABILITIES_PARAMETER) {
      throw openError(
        OpenSubcode.unsupportedOptionalParameter,
        `optional parameter ${type} is not supported`,
      );
    }
    capabilities.push(...capabilityList.decode(value));
  }
  return capabilities;
}

export function decodeOpen(reader: Reader): Open {
  const { version, asn: shortAsn, holdTime, id } = fixedPart.decode(reader);
  if (version !== VERSION) {
    const fault = `BGP version ${version} is not supported`;
    throw openError(OpenSubcode.unsupportedVersionNumber, fault, u16.encode(VERSION));
  }
  if (holdTime === 1 || holdTime === 2) {
    throw openError(OpenSubcode.unacceptableHoldTime, `hold time ${holdTime} is neither 0 nor at least 3`);
  }
  if (id === '0.0.0.0') throw openError(OpenSubcode.badBgpIdentifier, 'the BGP identifier is 0.0.0.0');

  let capabilities: Capability[];
  try {
    capabilities = decodeParameters(reader);
  } catch (error) {
    throw openError(OpenSubcode.unspecific, `optional parameters: ${faultOf(error)}`);
  }
  const asn = capabilities.find((offered) => offered.type === 'four-octet-as')?.asn ?? shortAsn;
  if (asn === 0 || shortAsn === 0) throw openError(OpenSubcode.badPeerAs, 'AS 0 is reserved (RFC 7607)');
  return { type: 'open', asn, holdTime, id, capabilities };
}

function encodeParameters(capabilities: readonly Capability[]): Buffer[] {
  const value = capabilityList.encode([...capabilities]);
  if (value.length === 0) return [Buffer.of(0)];
  if (value.length + 2 <= 0xff)
    return [Buffer.of(value.length + 2, CAPABILITIES_PARAMETER, value.length), value];
  return [
    Buffer.of(EXTENDED_PARAMETERS, EXTENDED_PARAMETERS),
    u16.encode(value.length + 3),
    Buffer.of(CAPABILITIES_PARAMETER),
    u16.encode(value.length),
    value,
  ];
}

export function encodeOpen({ asn, holdTime, id, capabilities }: Open): Buffer {
  return withHeader(MessageType.open, [
    fixedPart.encode({ version: VERSION, asn: twoOctetAs(asn), holdTime, id }),
    ...encodeParameters(capabilities),
  ]);
}
