import type { Command } from 'commander';
import { printJson, withProgress } from '../../../cli/common/output.js';
import { chooseCables, setCables, type CableChoice } from '../cables.js';
import { execInNode } from '../exec.js';
import { Lab } from '../lab.js';
import { takeDown } from '../lifecycle.js';
import type { LabFlags } from './arguments.js';

export function link(a: string, b: string, state: 'up' | 'down', flags: LabFlags & CableChoice): void {
  const { name, nth, member } = flags;
  const lab = new Lab(name);
  const cables = chooseCables(lab, [a, b], flags);
  setCables(lab, cables, state, member);
  const one = member === undefined ? 'The link' : `Member ${member} of the link`;
  if (flags.json) printJson({ name, between: [a, b], state, links: cables.length, nth, member });
  else if (cables.length === 1) console.log(`${one} between ${a} and ${b} is ${state}.`);
  else console.log(`The ${cables.length} links between ${a} and ${b} are ${state}.`);
}

export async function exec(
  node: string,
  words: string[],
  { name }: LabFlags,
  command: Command,
): Promise<void> {
  const wanted = words[0] === '--' ? words.slice(1) : words;
  if (wanted.length === 0) command.error("error: missing required argument 'command'");
  process.exitCode = await execInNode(new Lab(name), node, wanted);
}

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
