import { writeFileSync } from 'node:fs';
import type { Command } from 'commander';
import type * as z from 'zod';
import { hasCode, UserError } from '../../../base/errors.js';
import { escapeText } from '../../../base/text.js';
import { examples } from '../../../cli/common/options.js';
import { renderJson } from '../../../cli/common/output.js';
import { fileError } from '../../../config/text-file.js';
import type { Choices } from './draft.js';

interface Options {
  readonly output?: string;
  readonly force?: true;
  readonly json?: true;
  readonly asn?: string;
  readonly id?: string;
  readonly name?: string;
  readonly locator?: string;
  readonly interface?: string[];
}

export function register(program: Command): void {
  program
    .command('init')
    .description("write a working configuration from this host's interfaces; needs no privileges")
    .summary("write a working configuration from this host's interfaces")
    .option('-o, --output <file>', 'write to this file rather than to standard output')
    .option('--force', 'overwrite the file if it exists')
    .option('--json', 'write JSON, which the agent reads too')
    .option('--asn <number>', 'the AS number (default: a private one, derived from this host)')
    .option('--id <id>', 'the router id (default: derived from this host)')
    .option('--name <name>', "the node's name (default: that of the network namespace, or of the host)")
    .option('--locator <prefix>', 'the locator (default: a /64 in 5f00::/32, derived from this host)')
    .option(
      '-i, --interface <names...>',
      'the links (default: the Ethernet interfaces without a default route)',
    )
    .addHelpText(
      'after',
      examples(
        ['sr6 init', 'see what it would write'],
        ['sr6 init -o sr6.yaml', 'write it'],
        ['sr6 init --asn 65001 --locator fc00:0:1::/48 -i eth1 eth2', 'choose for yourself'],
      ),
    )
    .action(init);
}

/** By the rules of the configuration, so that a mistake is named by its option and not by a line. */
async function readChoices(options: Options, command: Command): Promise<Choices> {
  const [values, { locatorSchema }] = await Promise.all([
    import('../../../config/values.js'),
    import('../../../config/sections/locators.js'),
  ]);
  function read<T>(option: 'asn' | 'id' | 'name' | 'locator', schema: z.ZodType<T>): T | undefined {
    const text = options[option];
    if (text === undefined) return undefined;
    const value = option === 'asn' && /^\d+$/.test(text) ? Number(text) : text;
    const result = schema.safeParse(option === 'locator' ? { prefix: value } : value);
    if (result.success) return result.data;
    return command.error(
      `error: --${option}: ${result.error.issues.map(({ message }) => message).join('; ')}`,
    );
  }
  return {
    asn: read('asn', values.asn),
    id: read('id', values.routerId),
    name: read('name', values.name),
    locator: read('locator', locatorSchema)?.prefix,
    interfaces: options.interface?.flatMap((names) => names.split(',')),
  };
}

function save(file: string, text: string, force: boolean): void {
  try {
    writeFileSync(file, text, { flag: force ? 'w' : 'wx' });
  } catch (error) {
    if (hasCode(error, 'EEXIST')) throw new UserError(`${file} exists; add --force to overwrite it`);
    throw fileError('write', file, error);
  }
}

async function init(options: Options, command: Command): Promise<void> {
  const { output, force = false, json } = options;
  const choices = await readChoices(options, command);
  const [{ draftConfig, formatDraft }, { parseConfig }] = await Promise.all([
    import('./draft.js'),
    import('../../../config/parse.js'),
  ]);
  const draft = await draftConfig(choices);
  const text = json ? `${renderJson(draft.config)}\n` : formatDraft(draft);
  const { links } = parseConfig(text, 'the new configuration');
  const names = escapeText(links.map((link) => link.interface).join(', '));
  if (output === undefined) process.stdout.write(text);
  else {
    save(output, text, force);
    console.error(`wrote ${output}${names && ` with links on ${names}`}; next: sr6 doctor -c ${output}`);
  }
  if (links.length > 0) return;
  const reasons = draft.devices.map(({ name, reason = '' }) => `${name}: ${reason}`).join('; ');
  console.error(`sr6: found no link (${escapeText(reasons)}); name one with --interface`);
}
