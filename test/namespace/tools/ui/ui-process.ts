import { expect } from 'vitest';
import { SR6 } from '../../../support/agent.js';
import { eventually, type Namespace } from '../../../support/namespace.js';

export function spawnUi(namespace: Namespace, ...options: string[]) {
  const child = namespace.spawn(...SR6, 'ui', ...options);
  const ui = {
    ...{ child, stdout: '', stderr: '' },
    status: new Promise((resolve) => child.on('close', resolve)),
    async url() {
      await eventually(() => expect(ui.stdout, ui.stderr).toContain('\n'));
      return /http:[^\s"]+/.exec(ui.stdout)![0];
    },
  };
  child.stdout!.on('data', (text) => (ui.stdout += text));
  child.stderr!.on('data', (text) => (ui.stderr += text));
  return ui;
}
