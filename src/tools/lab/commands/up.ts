import type { Command } from 'commander';
import type { Address, Prefix } from '../../../base/ip.js';
import { escapeText } from '../../../base/text.js';
import { printJson, withProgress } from '../../../cli/common/output.js';
import { formatTable } from '../../../cli/common/table.js';
import { runningCaptures, type CaptureRequest } from '../capture.js';
import type { ClosSize } from '../generate/topology.js';
import { Lab } from '../lab.js';
import { bringUp, requireMemory } from '../lifecycle.js';
import { planLab, type LabPlan } from '../plan.js';
import { closSource, fileSource, type LabSource } from '../source.js';
import type { LabFlags } from './arguments.js';

const BASE_TIMEOUT = 60_000;
const TIMEOUT_PER_ROUTER = 5000;

interface Flags extends LabFlags {
  readonly clos?: ClosSize;
  readonly print?: boolean;
  readonly timeout?: number;
  readonly wait: boolean;
  readonly capture?: readonly CaptureRequest[];
  readonly captureFilter?: string;
}

interface NodeRow {
  readonly name: string;
  readonly kind: 'router' | 'host' | 'peer';
  readonly asn?: number;
  readonly locators?: readonly Prefix[];
  readonly addresses: readonly Address[];
}

function nodeRows({ routers, hosts, peers }: LabPlan): NodeRow[] {
  return [
    ...routers.map(({ name, loopback, config }): NodeRow => {
      const locators = config.locators.map(({ prefix }) => prefix);
      return { name, kind: 'router', asn: config.router.asn, locators, addresses: loopback };
    }),
    ...hosts.map(({ name, addresses }): NodeRow => ({ name, kind: 'host', addresses })),
    ...peers.map(({ name, asn, networks }): NodeRow => ({ name, kind: 'peer', asn, addresses: networks })),
  ];
}

async function sourceOf(file: string | undefined, { clos }: Flags, command: Command): Promise<LabSource> {
  if (file !== undefined && clos) command.error('error: give a file or --clos, not both');
  if (file !== undefined) return fileSource(file);
  return clos ? closSource(clos) : command.error('error: give a topology file, or --clos SPINES,LEAVES');
}

export async function up(file: string | undefined, flags: Flags, command: Command): Promise<void> {
  if (flags.captureFilter !== undefined && !flags.capture)
    command.error('error: --capture-filter needs --capture');
  const { text, name, notes, size } = await sourceOf(file, flags, command);
  for (const note of notes) console.error(`sr6: ${escapeText(note)}`);
  if (flags.print) {
    // The text is printed first, because an error refers to its line numbers.
    process.stdout.write(text);
    planLab(text, name);
    return;
  }
  if (size) requireMemory(size);
  const plan = planLab(text, name);
  const lab = new Lab(flags.name);
  const began = performance.now();
  await withProgress((progress) =>
    bringUp(lab, plan, {
      timeout: flags.timeout ?? BASE_TIMEOUT + TIMEOUT_PER_ROUTER * plan.routers.length,
      wait: flags.wait,
      captures: (flags.capture ?? []).map((spot) => ({ ...spot, filter: flags.captureFilter })),
      progress,
    }),
  );
  const seconds = Number(((performance.now() - began) / 1000).toFixed(1));
  const nodes = nodeRows(plan);
  const captures = runningCaptures(lab).flatMap((capture) => capture.file ?? []);
  if (flags.json) {
    const { directory } = lab;
    const links = plan.cables;
    printJson({ name: lab.name, converged: flags.wait, seconds, directory, nodes, links, captures, notes });
    return;
  }
  const table = formatTable(nodes, [
    { title: 'NODE', cell: (node) => node.name },
    { title: 'AS', cell: ({ asn }) => asn },
    { title: 'LOCATORS', cell: ({ locators }) => locators },
    { title: 'ADDRESSES', cell: ({ addresses }) => addresses.join(', ') },
  ]);
  const outcome = flags.wait ? `has converged in ${seconds}s` : 'is starting';
  console.log(table.join('\n'));
  console.log(`\nLab "${lab.name}" ${outcome}. Its configs and logs are in ${lab.directory}/nodes.`);
  for (const capture of captures) console.log(`Capturing in ${capture} until "sr6 lab down".`);
}
