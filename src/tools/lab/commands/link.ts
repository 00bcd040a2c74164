import { printJson } from '../../../cli/common/json.js';
import { chooseCables, setCables, type CableChoice } from '../cables.js';
import { Lab } from '../lab.js';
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
