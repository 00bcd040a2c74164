/** Packet capture in a lab, by tcpdump. */
import { spawn, spawnSync, type ChildProcess } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  statfsSync,
  statSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode, UserError } from '../../base/errors.js';
import { counted } from '../../base/text.js';
import { fileError } from '../../config/text-file.js';
import { chooseCables, type CableChoice } from './cables.js';
import type { Lab } from './lab.js';
import { endProcess, identify, isRunning, type ProcessIdentity } from './process.js';

/** In immediate mode each packet takes a buffer slot of the snapshot length, so 32 MiB holds 500 packets. */
const BUFFERING = ['--immediate-mode', '--snapshot-length=65600', '--buffer-size=32768'];
const START_TIMEOUT = 30_000;

export interface CaptureRequest extends CableChoice {
  readonly node: string;
  /** The far end of a link. Without it, every interface of the node is captured. */
  readonly neighbor?: string;
  /** A pcap file, or `-` for pcap on standard output. Without it, text goes there. */
  readonly write?: string;
  readonly filter?: string;
  readonly count?: number;
  readonly verbose?: boolean;
}

export interface Capture extends ProcessIdentity {
  readonly node: string;
  /** `any` for a whole node. */
  readonly interface: string;
  readonly file?: string;
  readonly log: string;
}

export interface CaptureTotals {
  readonly packets: number;
  readonly dropped: number;
}

export function requireTcpdump(): void {
  if (hasCode(spawnSync('tcpdump', ['--version']).error, 'ENOENT'))
    throw new UserError('packets are captured by tcpdump, which is missing: apt-get install tcpdump');
}

function interfaceFor(lab: Lab, { node, neighbor, nth, member }: CaptureRequest): string {
  lab.requireNode(node);
  if (neighbor === undefined) return 'any';
  const [cable] = chooseCables(lab, [node, neighbor], { nth, member }, true);
  const end = cable?.ends.find((candidate) => candidate.node === node);
  return String(member === undefined ? end?.interface : end?.members?.[member - 1]);
}

function refusal({ node, interface: name }: Pick<Capture, 'node' | 'interface'>, log: string): UserError {
  if (log.includes('is not up'))
    return new UserError(`${name} of ${node} is cut: restore it first, or capture on the whole node`);
  const reason = log.match(/(?<=^tcpdump: ).*/gm)?.at(-1) ?? (log.trim() || 'it was killed');
  return new UserError(`tcpdump failed in ${node}: ${reason}`);
}

function openOutput(file: string): number {
  try {
    const descriptor = openSync(file, 'w');
    // An empty write fails on a device that accepts no data, such as /dev/full.
    writeSync(descriptor, Buffer.alloc(0));
    return descriptor;
  } catch (error) {
    throw fileError('write', file, error);
  }
}

/** Each capture has a file of its own, since several commands may start them at once. */
function registry(lab: Lab): string {
  const directory = join(lab.directory, 'captures');
  mkdirSync(directory, { recursive: true });
  return directory;
}

/**
 * Returns once tcpdump is listening, with a reader of its log that outlasts the lab's directory.
 * A `detached` capture goes on after this process has ended.
 */
export async function startCapture(
  lab: Lab,
  request: CaptureRequest,
  { detached }: { readonly detached: boolean },
): Promise<{ capture: Capture; child: ChildProcess; log: () => string }> {
  const { node, write, filter = '', count, verbose } = request;
  const spot = { node, interface: interfaceFor(lab, request) };
  const tcpdump = ['netns', 'exec', lab.namespace(node), 'tcpdump', '-n', '-i', spot.interface];
  // The filter is checked first, so that a mistake does not overwrite an earlier capture.
  const trial = spawnSync('ip', [...tcpdump, '-d', '--', filter], { encoding: 'utf8' });
  if (trial.status !== 0) throw refusal(spot, trial.error?.message ?? trial.stderr);

  const file = write === undefined || write === '-' ? undefined : resolve(write);
  // tcpdump gives up root before it opens a file, so it is handed one that is open.
  const output = file === undefined ? undefined : openOutput(file);
  const stem = join(registry(lab), randomUUID());
  const [logWriter, logReader] = [openSync(`${stem}.log`, 'w'), openSync(`${stem}.log`, 'r')];
  const words = [
    ...BUFFERING,
    ...(write === undefined ? ['-l', ...(verbose ? ['-vv'] : [])] : ['-U', '-w', '-']),
    ...(count === undefined ? [] : ['-c', String(count)]),
  ];
  const child = spawn('ip', [...tcpdump, ...words, '--', filter], {
    cwd: '/',
    detached,
    stdio: ['ignore', output ?? 'inherit', logWriter],
  });
  for (const descriptor of [output, logWriter]) if (descriptor !== undefined) closeSync(descriptor);
  if (detached) child.unref();
  // A failure to start shows below, as a missing pid.
  child.on('error', () => undefined);
  if (child.pid === undefined) throw new UserError(`cannot start a process for tcpdump in ${node}`);

  const identity = identify(child.pid) ?? { pid: child.pid, started: '' };
  const capture = { ...spot, ...identity, file, log: `${stem}.log` };
  writeFileSync(`${stem}.new`, JSON.stringify(capture));
  renameSync(`${stem}.new`, `${stem}.json`);
  let logged = '';
  const log = (): string => (logged += readFileSync(logReader, 'utf8'));
  const deadline = performance.now() + START_TIMEOUT;
  for (;;) {
    const hasFailed = !isRunning(capture) || performance.now() > deadline;
    if (log().includes('listening on')) return { capture, child, log };
    if (hasFailed) {
      await endProcess(capture);
      throw refusal(spot, log());
    }
    await sleep(20);
  }
}

/** Parses the totals that tcpdump prints when it exits normally. */
export function totalsIn(log: string): CaptureTotals | undefined {
  const packets = /(\d+) packets? captured/.exec(log)?.[1];
  const dropped = /(\d+) packets? dropped by kernel/.exec(log)?.[1];
  return packets === undefined ? undefined : { packets: Number(packets), dropped: Number(dropped ?? 0) };
}

export function captureFailure(capture: Capture, log: string): UserError {
  return refusal(capture, log.replace(/^.*(listening on|verbose output|data link type).*$/gm, ''));
}

/** tcpdump says nothing of a write that fails, so the file has to be looked at. */
export function whyIncomplete({ file }: Capture): string | undefined {
  if (file === undefined) return undefined;
  if (!existsSync(file)) return `${file} was moved or removed during the capture`;
  const isFull = statSync(file).isFile() && statfsSync(file).bfree === 0;
  return isFull ? `${file} is probably incomplete, since its file system is full` : undefined;
}

export function describeTotals({ file }: Capture, { packets, dropped }: CaptureTotals): string {
  const lost = dropped > 0 ? ` Another ${dropped} came too fast to be captured.` : '';
  return `Captured ${counted(packets, 'packet')}${file === undefined ? '' : ` in ${file}`}.${lost}`;
}

export function runningCaptures(lab: Lab): Capture[] {
  const directory = registry(lab);
  return readdirSync(directory)
    .filter((name) => name.endsWith('.json'))
    .map((name) => JSON.parse(readFileSync(join(directory, name), 'utf8')) as Capture)
    .filter(isRunning);
}

/** Returns a line about each file that was being written. */
export async function endCaptures(lab: Lab): Promise<string[]> {
  const captures = runningCaptures(lab);
  await Promise.all(captures.map(endProcess));
  return captures.flatMap((capture) => {
    if (capture.file === undefined) return [];
    const flaw = whyIncomplete(capture);
    if (flaw !== undefined) return [`${flaw}.`];
    const totals = totalsIn(readFileSync(capture.log, 'utf8'));
    return [totals ? describeTotals(capture, totals) : `The capture in ${capture.file} was cut short.`];
  });
}
