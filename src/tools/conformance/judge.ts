/** Compares what a device did with what the model says. */
import type { Side } from './addresses.js';
import { differences, fieldsOf, type Difference, type Fields } from './fields.js';
import { ethertypeOf, icmpv6ErrorOf, isForwarded, packetOf, type Icmpv6 } from './frames.js';
import type { IcmpError, Outcome } from './model.js';
import { frame, PROTOCOL, upperLayerChecksum } from './packet.js';

export interface Arrival {
  readonly interface: string;
  readonly frame: Buffer;
}

export interface Judgement {
  readonly verdict: 'pass' | 'warning' | 'fail' | 'skipped';
  readonly expected: string;
  readonly observed: string;
  /** Why the verdict is not a plain pass. */
  readonly note?: string;
  readonly differences: readonly Difference[];
}

const PARAMETER_PROBLEM = 4;
const ERROR_NAMES: Partial<Record<number, string>> = {
  1: 'Destination Unreachable',
  2: 'Packet Too Big',
  3: 'Time Exceeded',
  4: 'Parameter Problem',
};
const LEFT_OPEN = 'a choice that the RFC leaves open';

function describeError({ type, code, pointer }: IcmpError): string {
  return `${ERROR_NAMES[type] ?? `ICMPv6 type ${type}`} code ${code}${pointer === undefined ? '' : ` at ${pointer}`}`;
}

export function describeOutcome(outcome: Outcome, names: Record<Side, string>): string {
  if (outcome.action === 'forward') return `forwarded to ${names[outcome.side]}`;
  return outcome.action === 'drop' ? 'dropped' : describeError(outcome.errors[0]);
}

function readError({ type, message }: Icmpv6): IcmpError {
  return {
    type,
    code: message.readUInt8(1),
    pointer: type === PARAMETER_PROBLEM ? message.readUInt32BE(4) : undefined,
  };
}

function errorFields({ type, code, pointer }: IcmpError, destination: string, checksum = 'right'): Fields {
  const values = {
    'icmp.type': type,
    'icmp.code': code,
    'icmp.pointer': pointer ?? 'absent',
    'icmp.checksum': checksum,
    'ipv6.destination': destination,
  };
  return new Map(Object.entries(values).map(([field, value]) => [field, String(value)]));
}

function receivedErrorFields(icmp: Icmpv6): Fields {
  const sum = upperLayerChecksum(icmp.source, icmp.destination, {
    protocol: PROTOCOL.icmpv6,
    bytes: icmp.message,
  });
  return errorFields(readError(icmp), icmp.destination, sum === 0 ? 'right' : 'wrong');
}

function arrivalFields(arrival: Arrival): Fields {
  return new Map([
    ['interface', arrival.interface],
    ['ethertype', `0x${ethertypeOf(arrival.frame).toString(16)}`],
    ...fieldsOf(packetOf(arrival.frame)),
  ]);
}

/** `source` is that of the packet that was sent. An empty `arrivals` must be backed by a sentinel. */
export function judge(
  outcome: Outcome,
  source: string,
  arrivals: readonly Arrival[],
  names: Record<Side, string>,
): Judgement {
  const forwarded = arrivals.filter((arrival) => isForwarded(arrival.frame));
  const errors = arrivals.flatMap((arrival) => icmpv6ErrorOf(arrival.frame) ?? []);
  const events = [
    ...forwarded.map((arrival) => `forwarded to ${arrival.interface}`),
    ...errors.map((icmp) => describeError(readError(icmp))),
  ];
  const summary = {
    expected: describeOutcome(outcome, names),
    observed: events.join(', and ') || 'dropped',
    differences: [],
  };
  const wrongAction: Judgement = {
    ...summary,
    verdict: 'fail',
    differences: [{ field: 'action', expected: summary.expected, actual: summary.observed }],
  };
  const compare = (allowed: Fields[], actual: Fields): Judgement => {
    const found = allowed.map((fields) => differences(fields, actual));
    const match = found.findIndex(({ length }) => length === 0);
    if (match < 0) return { ...summary, verdict: 'fail', differences: found[0] ?? [] };
    return { ...summary, verdict: 'pass', ...(match > 0 && { note: LEFT_OPEN }) };
  };

  if (outcome.action === 'forward') {
    if (!forwarded[0] || events.length > 1) return wrongAction;
    const allowed = outcome.packets.map((packet) =>
      arrivalFields({ interface: names[outcome.side], frame: frame(packet) }),
    );
    return compare(allowed, arrivalFields(forwarded[0]));
  }
  if (forwarded.length > 0 || errors.length > 1) return wrongAction;
  if (outcome.action === 'drop') return { ...summary, verdict: 'pass' };
  if (!errors[0])
    return { ...wrongAction, verdict: 'warning', note: 'rightly dropped, but without its ICMP error' };
  return compare(
    outcome.errors.map((error) => errorFields(error, source)),
    receivedErrorFields(errors[0]),
  );
}
