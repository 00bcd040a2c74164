import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import type { Command } from 'commander';
import { UserError } from '../../../base/errors.js';
import { printJson } from '../../../cli/common/output.js';
import {
  captureFailure,
  describeTotals,
  requireTcpdump,
  startCapture,
  totalsIn,
  whyIncomplete,
  type CaptureRequest,
} from '../capture.js';
import { Lab } from '../lab.js';
import { INTERRUPTS } from '../process.js';
import type { LabFlags } from './arguments.js';

interface Flags extends LabFlags, Omit<CaptureRequest, 'node' | 'neighbor'> {
  /** In milliseconds. */
  readonly duration?: number;
}

function misuse(neighbor: string | undefined, { nth, member, write, json }: Flags): string | undefined {
  if (neighbor === undefined && (nth ?? member) !== undefined)
    return '--nth and --member need both ends of the link';
  if (json && (write ?? '-') === '-') return '--json needs --write FILE';
  if (write === '-' && process.stdout.isTTY) return 'pcap is not for a terminal: pipe it, or name a file';
  return undefined;
}

/** SIGTERM makes tcpdump finish its file and report. */
async function runUntil(child: ChildProcess, stop: AbortSignal): Promise<void> {
  if (child.exitCode !== null || child.signalCode !== null) return;
  if (stop.aborted) child.kill();
  stop.addEventListener('abort', () => child.kill());
  await once(child, 'exit');
}

export async function capture(
  node: string,
  neighbor: string | undefined,
  flags: Flags,
  command: Command,
): Promise<void> {
  const mistake = misuse(neighbor, flags);
  if (mistake) command.error(`error: ${mistake}`);
  const lab = new Lab(flags.name);
  requireTcpdump();
  const ending = new AbortController();
  const end = (): void => {
    ending.abort();
  };
  for (const signal of INTERRUPTS) process.on(signal, end);
  const { capture, child, log } = await startCapture(lab, { ...flags, node, neighbor }, { detached: false });
  const where = neighbor === undefined ? 'every interface' : capture.interface;
  console.error(`Capturing on ${where} of ${node}. Ctrl-C ends it.`);
  if (flags.duration !== undefined) setTimeout(end, flags.duration).unref();
  await runUntil(child, ending.signal);

  // The reader closed the pipe, as Wireshark or head does.
  if (child.signalCode === 'SIGPIPE' || log().includes('Broken pipe')) return;
  const totals = totalsIn(log());
  if (child.exitCode !== 0 || !totals) throw captureFailure(capture, log());
  const flaw = whyIncomplete(capture);
  if (flaw !== undefined) throw new UserError(flaw);
  if (flags.json)
    printJson({ name: lab.name, node, interface: capture.interface, file: capture.file, ...totals });
  else console.error(describeTotals(capture, totals));
}
