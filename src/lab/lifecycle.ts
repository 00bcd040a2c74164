import { UserError } from '../base/errors.js';
import { startAgent } from './agents.js';
import { awaitConvergence } from './convergence.js';
import { installCommand } from './exec.js';
import { requireFrr, startPeer } from './frr.js';
import type { Lab } from './lab.js';
import { ip } from './iproute.js';
import { buildNetwork, namespaceExists } from './network.js';
import type { LabPlan } from './plan.js';
import { endProcess } from './process.js';

const INTERRUPTS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Leaves nothing behind if it fails or is interrupted. Without a timeout, it does not wait for convergence. */
export async function bringUp(lab: Lab, plan: LabPlan, timeout: number | undefined): Promise<void> {
  const interruption = new AbortController();
  const interrupt = (signal: NodeJS.Signals): void => {
    interruption.abort(new UserError(`interrupted by ${signal}; the lab has been removed`));
  };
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
    lab.update({ routers, hosts, peers, cables: plan.cables });
    installCommand(lab);
    buildNetwork(lab, plan);
    for (const peer of plan.peers) await startPeer(lab, peer, plan.routers, interruption.signal);
    for (const router of plan.routers) startAgent(lab, router);
    if (timeout !== undefined) await awaitConvergence(lab, plan, timeout, interruption.signal);
  } catch (error) {
    if (lab.isUp) await takeDown(lab);
    throw error;
  } finally {
    for (const signal of INTERRUPTS) process.off(signal, interrupt);
  }
}

/** Returns what the user should be told: daemons that had to be killed, and others' processes left running. */
export async function takeDown(lab: Lab): Promise<string[]> {
  const { routers, hosts, peers, daemons } = lab.read();
  const killed = await Promise.all(daemons.map(endProcess));
  const notices = daemons
    .filter((_, index) => killed[index])
    .map(({ node, program }) => `the ${program} of ${node} had to be killed`);
  for (const node of [...routers, ...hosts, ...peers]) {
    const namespace = lab.namespace(node);
    if (!namespaceExists(namespace)) continue;
    const pids = ip('netns', 'pids', namespace).match(/\d+/g);
    if (pids)
      notices.push(`left running in ${node}, since the lab did not start them: pids ${pids.join(', ')}`);
    ip('netns', 'delete', namespace);
  }
  lab.release();
  return notices;
}
