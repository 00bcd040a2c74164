import { mkdirSync, writeFileSync } from 'node:fs';
import { stringify } from 'yaml';
import { builtFile } from '../linux/native.js';
import { startDaemon } from './daemons.js';
import type { Lab } from './lab.js';
import type { RouterPlan } from './plan.js';

export const SR6 = builtFile('cli/main.js');

export function startAgent(lab: Lab, { name: node, document }: RouterPlan): void {
  const config = lab.file(node, 'config.yaml');
  mkdirSync(lab.directoryOf(node), { recursive: true });
  writeFileSync(config, stringify(document, { aliasDuplicateObjects: false }), { mode: 0o600 });
  const files = ['--socket', lab.file(node, 'agent.sock'), '--state-dir', lab.file(node, 'state')];
  startDaemon(lab, node, 'agent', [process.execPath, SR6, 'run', '-c', config, ...files]);
}
