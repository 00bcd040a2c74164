import { InvalidArgumentError } from 'commander';
import type { CaptureRequest } from '../capture.js';
import type { ClosSize } from '../generate/topology.js';

/** The flags that most of `sr6 lab` shares. */
export interface LabFlags {
  readonly name: string;
  readonly json?: boolean;
}

/** Node's timers hold at most 2^31 milliseconds. */
const MAX_SECONDS = 2_000_000;

export function positiveInteger(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('Expected a whole number above 0.');
  return Number(text);
}

/** Returns milliseconds. */
export function seconds(text: string): number {
  const value = Number(/^(\d*\.?\d+)s?$/.exec(text)?.[1]);
  if (value > 0 && value <= MAX_SECONDS) return Math.ceil(value * 1000);
  throw new InvalidArgumentError(`Expected seconds, above 0 and up to ${MAX_SECONDS}.`);
}

export function closSize(text: string): ClosSize {
  const [, spines, leaves] = /^\s*([1-9]\d{0,8})\s*[,x]\s*([1-9]\d{0,8})\s*$/.exec(text) ?? [];
  if (leaves === undefined)
    throw new InvalidArgumentError('Expected how many spines and leaves, at least one of each, as in 2,4.');
  return { spines: Number(spines), leaves: Number(leaves) };
}

export function captureSpot(text: string, earlier: readonly CaptureRequest[] = []): CaptureRequest[] {
  const [, node, neighbor, nth, file] = /^([\w-]+)(?:,([\w-]+)(?:,([1-9]\d*))?)?(?:=(.+))?$/.exec(text) ?? [];
  if (node === undefined || file === '-')
    throw new InvalidArgumentError(
      'Expected a node or two, and perhaps a file, as in leaf1,spine1=open.pcap.',
    );
  const write = file ?? `${text.replaceAll(',', '-')}.pcap`;
  if (earlier.some((other) => other.write === write))
    throw new InvalidArgumentError(`Another capture writes ${write}.`);
  return [...earlier, { node, neighbor, nth: nth === undefined ? undefined : Number(nth), write }];
}
