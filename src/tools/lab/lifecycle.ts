import { UserError } from '../../base/errors.js';
import { abridge, counted } from '../../base/text.js';
import { formatDuration } from '../../config/values.js';
import { endCaptures, requireTcpdump, startCapture, type CaptureRequest } from './capture.js';
import { watchConvergence, type Progress, type Watch } from './convergence.js';
import { requireDaemonsRunning, startAgents } from './daemons.js';
import { installCommand } from './exec.js';
import { expectationOf } from './expectation.js';
import { requireFrr, startPeer } from './frr.js';
import type { Lab } from './lab.js';
import { buildNetwork, ip, namespaceExists } from './network.js';
import type { LabPlan } from './plan.js';
import { endProcess, INTERRUPTS } from './process.js';

export interface LaunchOptions {
  /** For starting the agents and for convergence, in milliseconds. */
  readonly timeout: number;
  readonly wait: boolean;
  /** These listen before any daemon starts, and until the lab is taken down. */
  readonly captures: readonly CaptureRequest[];
  readonly progress: Progress;
}

export interface Teardown {
  /** Daemons that had to be killed, and others' processes left running. */
  readonly notices: readonly string[];
  /** A line about each capture file that was closed. */
  readonly captures: readonly string[];
}

async function awaitConvergence(lab: Lab, watch: Watch, timeout: number): Promise<void> {
  const { problems } = await watchConvergence(lab, watch);
  if (problems.length === 0) return;
  const heading = `the lab did not converge in ${formatDuration(timeout)} (--no-wait leaves it up to be examined):`;
  throw new UserError([heading, ...abridge(problems)].join('\n  '));
}

/** Leaves nothing behind if it fails or is interrupted, except the files of its captures. */
export async function bringUp(lab: Lab, plan: LabPlan, launch: LaunchOptions): Promise<void> {
  const { timeout, captures, progress } = launch;
  const interruption = new AbortController();
  const interrupt = (signal: NodeJS.Signals): void => {
    interruption.abort(new UserError(`interrupted by ${signal}; the lab has been removed`));
  };
  const check = (): void => {
    interruption.signal.throwIfAborted();
    requireDaemonsRunning(lab);
  };
  requireMemory({ routers: plan.routers.length, links: plan.cables.length });
  if (captures.length > 0) requireTcpdump();
  if (plan.peers.length > 0) requireFrr();
  lab.claim();
  for (const signal of INTERRUPTS) process.on(signal, interrupt);
  try {
    const routers = plan.routers.map(({ name }) => name);
    const hosts = plan.hosts.map(({ name }) => name);
    const peers = plan.peers.map(({ name }) => name);
    const taken = [...routers, ...hosts, ...peers].map((node) => lab.namespace(node)).find(namespaceExists);
    if (taken)
      throw new UserError(`a network namespace named ${taken} exists already, and is not this lab's`);
    // Recorded first, so that `down` can finish the job if this process is killed.
    lab.update({ routers, hosts, peers, cables: plan.cables, expected: plan.routers.map(expectationOf) });
    installCommand(lab);
    progress('laying cables');
    buildNetwork(lab, plan);
    for (const capture of captures) await startCapture(lab, capture, { detached: true });
    for (const peer of plan.peers) await startPeer(lab, peer, plan.routers, interruption.signal);
    const watch = { deadline: performance.now() + timeout, progress, check };
    await startAgents(lab, plan.routers, watch);
    if (launch.wait) await awaitConvergence(lab, watch, timeout);
  } catch (error) {
    if (lab.isUp) await takeDown(lab, progress);
    throw error;
  } finally {
    for (const signal of INTERRUPTS) process.off(signal, interrupt);
  }
}

export async function takeDown(lab: Lab, progress: Progress): Promise<Teardown> {
  const { routers, hosts, peers, daemons } = lab.read();
  progress('stopping agents');
  const killed = await Promise.all(daemons.map(endProcess));
  const notices = daemons
    .filter((_, index) => killed[index])
    .map(({ node, program }) => `the ${program} of ${node} had to be killed`);
  // Captures end after the daemons, so that they include the final NOTIFICATIONs.
  const captures = await endCaptures(lab);
  progress('removing namespaces');
  for (const node of [...routers, ...hosts, ...peers]) {
    const namespace = lab.namespace(node);
    if (!namespaceExists(namespace)) continue;
    const pids = ip('netns', 'pids', namespace).match(/\d+/g);
    if (pids)
      notices.push(`left running in ${node}, since the lab did not start them: pids ${pids.join(', ')}`);
    ip('netns', 'delete', namespace);
  }
  lab.release();
  return { notices, captures };
}

/** In bytes: an agent's private memory, and what each link of the fabric adds to it. */
const AGENT_MEMORY = 45e6;
const MEMORY_PER_LINK = 100e3;

export interface LabSize {
  readonly routers: number;
  readonly links: number;
}

function formatMemory(bytes: number): string {
  return bytes < 1e9 ? `${Math.round(bytes / 1e6)} MB` : `${(bytes / 1e9).toFixed(1)} GB`;
}

/** Refuses a lab that would not fit, rather than leave it to the kernel's OOM killer. */
export function requireMemory({ routers, links }: LabSize, available = process.availableMemory()): void {
  const each = AGENT_MEMORY + MEMORY_PER_LINK * links;
  const needed = routers * each;
  if (needed <= available) return;
  throw new UserError(
    `a lab of ${counted(routers, 'router')} needs about ${formatMemory(needed)} of memory ` +
      `(${formatMemory(each)} for each agent), and this machine has ${formatMemory(available)} available\n` +
      'nothing was built; --print writes the lab file, for you to cut down',
  );
}
