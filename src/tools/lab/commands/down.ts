import { printJson } from '../../../cli/common/json.js';
import { withProgress } from '../../../cli/common/terminal.js';
import { Lab } from '../lab.js';
import { takeDown } from '../lifecycle.js';
import type { LabFlags } from './arguments.js';

export async function down({ name, json }: LabFlags): Promise<void> {
  const lab = new Lab(name);
  if (!lab.isUp) {
    if (json) printJson({ name, wasUp: false, notices: [] });
    else console.log(`Nothing to do: ${lab.describeAbsence()}.`);
    return;
  }
  const { notices, captures } = await withProgress((progress) => takeDown(lab, progress));
  for (const notice of notices) console.error(`sr6: ${notice}`);
  if (json) printJson({ name, wasUp: true, notices: [...notices, ...captures] });
  else console.log([...captures, `Lab "${name}" is down.`].join('\n'));
}
