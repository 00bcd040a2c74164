import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { builtFile } from '../../base/installation.js';
import type { Watch } from './convergence.js';
import { startDaemon } from './daemons.js';
import type { Lab } from './lab.js';
import { configText, type RouterPlan } from './plan.js';

export const SR6 = builtFile('bin/sr6.js');

/** More agents than this that load at once only take the processor from those that hold sessions. */
const MOST_STARTING = Math.max(8, 2 * availableParallelism());

function startAgent(lab: Lab, router: RouterPlan): void {
  const node = router.name;
  const config = lab.file(node, 'config.yaml');
  mkdirSync(lab.directoryOf(node), { recursive: true });
  writeFileSync(config, configText(router), { mode: 0o600 });
  const files = ['--socket', lab.file(node, 'agent.sock'), '--state-dir', lab.file(node, 'state')];
  startDaemon(lab, node, 'agent', [process.execPath, SR6, 'run', '-c', config, ...files]);
}

/** An agent has started once it has opened its socket. Past the deadline, the rest wait for nobody. */
export async function startAgents(
  lab: Lab,
  routers: readonly RouterPlan[],
  { deadline, progress, check }: Watch,
): Promise<void> {
  let starting: string[] = [];
  for (const [index, router] of routers.entries()) {
    while (starting.length >= MOST_STARTING && performance.now() < deadline) {
      await sleep(50);
      check?.();
      starting = starting.filter((socket) => !existsSync(socket));
    }
    progress(`starting agents: ${index + 1}/${routers.length}`);
    startAgent(lab, router);
    starting.push(lab.file(router.name, 'agent.sock'));
  }
}
