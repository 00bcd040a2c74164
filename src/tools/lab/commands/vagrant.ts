import { createHash } from 'node:crypto';
import { escapeText } from '../../../base/text.js';
import { printJson } from '../../../cli/common/output.js';
import { formatTable } from '../../../cli/common/table.js';
import { planLab } from '../plan.js';
import { bytesOf, fileSource } from '../source.js';
import { planMachines } from '../vagrant/machines.js';

const CARRIAGE_RETURN = 0x0d;

/** vagrant/plan.rb checks by this that a saved plan matches the file. Line endings do not count. */
function digestOf(file: string): string {
  const bytes = bytesOf(file).filter((byte) => byte !== CARRIAGE_RETURN);
  return createHash('sha256').update(bytes).digest('hex');
}

export async function vagrant(file: string, { json }: { json?: boolean }): Promise<void> {
  const { text, name, notes } = await fileSource(file);
  for (const note of notes) console.error(`sr6: ${escapeText(note)}`);
  const machines = planMachines(planLab(text, name));
  if (json) {
    printJson({ topologyDigest: digestOf(file), machines });
    return;
  }
  const rows = machines.flatMap((machine) =>
    (machine.cards.length > 0 ? machine.cards : [undefined]).map((card) => ({ machine, card })),
  );
  const table = formatTable(rows, [
    { title: 'MACHINE', cell: ({ machine }) => machine.name },
    { title: 'ROLE', cell: ({ machine }) => machine.role },
    { title: 'CARD', cell: ({ card }) => card?.name },
    { title: 'MAC', cell: ({ card }) => card?.mac },
    { title: 'TO', cell: ({ card }) => card?.neighbor },
    { title: 'UDP PORT', cell: ({ card }) => card?.localPort },
    { title: 'INTERNAL NETWORK', cell: ({ card }) => card?.network },
  ]);
  console.log(table.join('\n'));
}
