import type { Command } from 'commander';
import { execInNode } from '../exec.js';
import { Lab } from '../lab.js';
import type { LabFlags } from './arguments.js';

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
