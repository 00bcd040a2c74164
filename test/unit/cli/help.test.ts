import { readdirSync, readFileSync } from 'node:fs';
import type { Command } from 'commander';
import { expect, test } from 'vitest';
import { buildProgram } from '../../../src/cli/program.js';
import { TOPICS } from '../../../src/management/api/protocol.js';

const walk = (command: Command): Command[] => [command, ...command.commands.flatMap(walk)];
const nameOf = (command: Command): string =>
  command.parent ? `${nameOf(command.parent)} ${command.name()}` : command.name();
const build = () => buildProgram({ version: '0', description: '' });
const COMMANDS = new Map(walk(build()).map((command) => [nameOf(command), command]));

function helpOf(command: Command): string {
  let help = '';
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  return help;
}

function examplesOf(command: Command): string[] {
  const [, section = ''] = /^Examples:\n((?: {2}.*\n)+)/m.exec(helpOf(command)) ?? [];
  return section.match(/\S.*?(?= +# )/g) ?? [];
}

/** The words of each call of sr6 in a shell's line, also of one that `lab exec` runs. */
function callsIn(line: string): string[][] {
  return line.split(/ [|>] /).flatMap((part) => {
    const words = (part.match(/'[^']*'|"[^"]*"|\S+/g) ?? []).map((word) => word.replace(/^['"]|['"]$/g, ''));
    return words.flatMap((word, at) => (word === 'sr6' ? [words.slice(at + 1)] : []));
  });
}

/** What the real parser complains of. Without `acting`, no command does anything. */
async function complaintAt(words: string[], { acting = false } = {}): Promise<string> {
  let complaint = '';
  const program = build();
  for (const command of walk(program)) {
    command.configureOutput({ writeErr: (text) => (complaint += text) });
    if (!acting && command.commands.length === 0) command.action(() => undefined);
  }
  await program.parseAsync(words, { from: 'user' }).catch((error) => (complaint ||= String(error)));
  return complaint;
}

test.each([...COMMANDS])('the help of "%s" has an example of it', (name, command) => {
  expect(examplesOf(command)).toContainEqual(expect.stringContaining(name));
});

test('every example names commands, flags and topics that exist, and gives all that is required', async () => {
  const calls = [...COMMANDS.values()].flatMap(examplesOf).flatMap(callsIn);
  expect(calls.length).toBeGreaterThan(COMMANDS.size);
  for (const words of calls) {
    expect(await complaintAt(words), words.join(' ')).toBe('');
    if (words[0] === 'show') expect(TOPICS).toContain(words[1]);
  }
  expect(await complaintAt(['stop', '--keep'])).toContain('unknown option');
});

test('so does every command line in the README and the docs', async () => {
  const root = new URL('../../../', import.meta.url);
  const pages = readdirSync(new URL('docs/', root)).filter((name) => name.endsWith('.md'));
  const lines = ['README.md', ...pages.map((name) => `docs/${name}`)]
    .flatMap((page) => readFileSync(new URL(page, root), 'utf8').match(/^```\w+\n.*?^```/gms) ?? [])
    .flatMap((block) => block.match(/(?<=^|^\$ |\| )(sudo )?sr6 [^#|\n]*/gm) ?? []);
  expect(lines.length).toBeGreaterThan(COMMANDS.size);
  for (const words of lines.flatMap(callsIn)) expect(await complaintAt(words), words.join(' ')).toBe('');
});

test('every command that prints a result takes --json', () => {
  const without = [...COMMANDS]
    .filter(
      ([, { commands, options }]) => commands.length === 0 && !options.some(({ long }) => long === '--json'),
    )
    .map(([name]) => name);
  expect(without).toEqual(['sr6 run', 'sr6 lab exec']);
});

test('the reference has every command and every topic', () => {
  const page = readFileSync(new URL('../../../docs/commands.md', import.meta.url), 'utf8');
  for (const command of build().commands) expect(page).toContain(`| \`${nameOf(command)}`);
  for (const topic of TOPICS) expect(page).toContain(`| \`${topic}`);
});

test.each([
  ['chek', 'Did you mean check?'],
  ['routes --json', 'Did you mean show routes?'],
  ['show neighbours', 'Did you mean neighbors?'],
  ['show policy', 'Did you mean policies?'],
  ['start', 'Did you mean run?'],
  ['check sr6.yaml', 'Did you mean check -c sr6.yaml?'],
  ['doctor sr6.yaml', 'Did you mean doctor -c sr6.yaml?'],
  ['init --locator 10.0.0.0/24', '--locator: a locator must be a routable IPv6 prefix'],
  ['init --locator fc00::/128', '--locator: a /128 leaves no bits for SIDs'],
  ['show', 'lsdb        the link-state database'],
  ['show weather', 'lsdb        the link-state database'],
  ['show sids leaf1', '"show sids" takes no name'],
])('"sr6 %s" is told: %s', async (line, hint) => {
  expect(await complaintAt(line.split(' '), { acting: true })).toContain(hint);
});
