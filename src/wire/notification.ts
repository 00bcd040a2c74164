import { escapeText } from '../base/text.js';
import { EMPTY } from './codec.js';

export interface Notification {
  readonly type: 'notification';
  readonly code: number;
  readonly subcode: number;
  readonly data: Buffer;
}

/** RFC 4271 §4.5, RFC 7313 §5, RFC 9687 §5, RFC 9815 §8.6. */
export const ErrorCode = {
  messageHeaderError: 1,
  openMessageError: 2,
  updateMessageError: 3,
  holdTimerExpired: 4,
  finiteStateMachineError: 5,
  cease: 6,
  routeRefreshMessageError: 7,
  sendHoldTimerExpired: 8,
  lossOfLsdbSynchronization: 9,
} as const;

export const HeaderSubcode = {
  connectionNotSynchronized: 1,
  badMessageLength: 2,
  badMessageType: 3,
} as const;

export const OpenSubcode = {
  unspecific: 0,
  unsupportedVersionNumber: 1,
  badPeerAs: 2,
  badBgpIdentifier: 3,
  unsupportedOptionalParameter: 4,
  unacceptableHoldTime: 6,
  unsupportedCapability: 7,
  roleMismatch: 11,
} as const;

export const UpdateSubcode = {
  malformedAttributeList: 1,
  unrecognizedWellKnownAttribute: 2,
  missingWellKnownAttribute: 3,
  attributeFlagsError: 4,
  attributeLengthError: 5,
  invalidOriginAttribute: 6,
  invalidNextHopAttribute: 8,
  optionalAttributeError: 9,
  invalidNetworkField: 10,
  malformedAsPath: 11,
} as const;

/** RFC 6608 §3. */
export const FsmSubcode = {
  unexpectedMessageInOpenSent: 1,
  unexpectedMessageInOpenConfirm: 2,
  unexpectedMessageInEstablished: 3,
} as const;

/** RFC 4486 §3, RFC 8538 §3, RFC 9384 §2. */
export const CeaseSubcode = {
  maximumNumberOfPrefixesReached: 1,
  administrativeShutdown: 2,
  peerDeconfigured: 3,
  administrativeReset: 4,
  connectionRejected: 5,
  otherConfigurationChange: 6,
  connectionCollisionResolution: 7,
  outOfResources: 8,
  hardReset: 9,
  bfdDown: 10,
} as const;

export const RouteRefreshSubcode = { invalidMessageLength: 1 } as const;

type Names = Readonly<Record<string, number>>;

const SUBCODES: Readonly<Record<number, Names>> = {
  [ErrorCode.messageHeaderError]: HeaderSubcode,
  [ErrorCode.openMessageError]: OpenSubcode,
  [ErrorCode.updateMessageError]: UpdateSubcode,
  [ErrorCode.finiteStateMachineError]: FsmSubcode,
  [ErrorCode.cease]: CeaseSubcode,
  [ErrorCode.routeRefreshMessageError]: RouteRefreshSubcode,
};

/** A fault that ends the session, with the NOTIFICATION to send for it. */
export class BgpError extends Error {
  constructor(
    readonly code: number,
    readonly subcode: number,
    message: string,
    readonly data: Buffer = EMPTY,
  ) {
    super(message);
  }
}

function inWords(names: Names, value: number): string | undefined {
  return Object.keys(names)
    .find((name) => names[name] === value)
    ?.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)
    .replace(/\b(as|bfd|bgp|lsdb)\b/g, (acronym) => acronym.toUpperCase());
}

/** RFC 9003 §2. */
function shutdownCommunication({ code, subcode, data }: Omit<Notification, 'type'>): string | undefined {
  const administrative =
    subcode === CeaseSubcode.administrativeShutdown || subcode === CeaseSubcode.administrativeReset;
  if (code !== ErrorCode.cease || !administrative) return undefined;
  return data.length > 1 && data[0] === data.length - 1 ? data.toString('utf8', 1) : undefined;
}

/** Such as `cease: administrative shutdown "back at noon"`. Safe to print. */
export function describeNotification(notification: { code: number; subcode: number; data?: Buffer }): string {
  const { code, subcode, data = EMPTY } = notification;
  const error = inWords(ErrorCode, code) ?? `error ${code}`;
  if (subcode === 0) return error;
  const text = `${error}: ${inWords(SUBCODES[code] ?? {}, subcode) ?? `subcode ${subcode}`}`;
  const communication = shutdownCommunication({ code, subcode, data });
  return communication === undefined ? text : `${text} "${escapeText(communication)}"`;
}
