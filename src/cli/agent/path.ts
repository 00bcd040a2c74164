import { Option, type Command } from 'commander';
import { messageOf, UserError } from '../../base/errors.js';
import { examples, jsonOption, socketOption } from '../common/options.js';
import { renderJson } from '../common/output.js';

type Reader = (text: string) => unknown;

interface Flags extends Record<string, unknown> {
  readonly socket: string;
}

const scalar = (text: string): unknown => (/^\d+$/.test(text) ? Number(text) : text);
const names = (text: string): string[] => text.split(',').map((item) => item.trim());
const scalars = (text: string): unknown[] => names(text).map(scalar);

async function yamlList(text: string): Promise<unknown> {
  const { parse } = await import('yaml');
  try {
    return parse(text.trimStart().startsWith('[') ? text : `[${text}]`, { prettyErrors: false });
  } catch (error) {
    throw new UserError(`${text} is not a YAML list: ${messageOf(error)}`);
  }
}

/** YAML would take the last colon of a plain SID for the end of a key. */
const segments = (text: string): unknown => (/[[{]/.test(text) ? yamlList(text) : names(text));

/** The keys of a candidate path. They are only parsed here; the agent validates them. */
const PATH_KEYS: readonly (readonly [flags: string, description: string, read?: Reader])[] = [
  ['--minimize <metric>', "igp, te or delay (default: the algorithm's metric)"],
  ['--algorithm <id>', 'use only the routers, links and SIDs of this algorithm (default: 0)', scalar],
  ['--exclude-colors <list>', 'no link with any of these colors', scalars],
  ['--include-any-colors <list>', 'only links with one of these colors', scalars],
  ['--include-all-colors <list>', 'only links with all of these colors', scalars],
  ['--exclude-srlgs <list>', 'no link in any of these shared risk link groups', scalars],
  ['--min-bandwidth <bandwidth>', 'only links with this much to spare, such as 10Gbps', scalar],
  ['--max-delay <delay>', 'the most for the whole path, such as 2ms', scalar],
  ['--max-loss <percent>', 'the most for the whole path, such as 0.1%', scalar],
  ['--avoid <list>', 'nodes to stay away from', names],
  ['--visit <list>', 'nodes to pass, in this order', names],
  ['--avoid-anomalous', 'no link that marks its delay or loss as anomalous'],
  ['--segments <list>', 'check these SIDs, nodes or {from: A, to: B} links, and compute nothing', segments],
  ['--segment-lists <yaml>', 'check weighted lists, each {segments: [...], weight: N}', yamlList],
];

const KEYS = PATH_KEYS.map(([flags, description, read]) => {
  const option = new Option(flags, description);
  // A list that is given twice adds up, so that no constraint is lost.
  if (flags.endsWith('<list>')) {
    option.argParser((text, earlier: string | undefined) =>
      earlier === undefined ? text : `${earlier},${text}`,
    );
  }
  return { option, read };
});

export function register(program: Command): void {
  const command = program
    .command('path')
    .description('ask a running agent for a path, without installing it')
    .summary('compute a path under constraints, without installing it')
    .argument('<end>', 'a node, a peer or a peer set by name, or an exit such as {peer: A, member: eth1}')
    .option('--from <node>', "where it starts (default: the agent's router)");
  for (const { option } of KEYS) command.addOption(option);
  command
    .option('--encapsulation <kind>', 'full or reduced (default: full)')
    .option('--family <family>', 'of the traffic: ipv6 or ipv4 (default: ipv6)')
    .addOption(jsonOption())
    .addOption(socketOption())
    .addHelpText('after', '\nA list is separated by commas. The exit code is 1 if there is no path.')
    .addHelpText(
      'after',
      examples(
        ['sr6 path leaf4 --minimize delay', 'the quickest way there'],
        ['sr6 path leaf4 --avoid spine1 --max-delay 2ms', 'under constraints'],
        ['sr6 path leaf4 --from leaf2 --algorithm 128', 'from another router'],
        ['sr6 path leaf4 --segments spine2,leaf3', 'where do these segments lead?'],
      ),
    )
    .action(ask);
}

async function ask(end: string, flags: Flags): Promise<void> {
  const [{ queryPath }, { renderPath }] = await Promise.all([
    import('../../management/api/client.js'),
    import('../show/path.js'),
  ]);
  const path: Record<string, unknown> = {};
  for (const { option, read } of KEYS) {
    const given = flags[option.attributeName()];
    path[option.name()] = read && typeof given === 'string' ? await read(given) : given;
  }
  const to = end.trimStart().startsWith('{') ? ((await yamlList(end)) as unknown[])[0] : end;
  const { from, family, encapsulation } = flags;
  const answer = await queryPath(flags.socket, { to, from, family, encapsulation, path });
  console.log(flags.json ? renderJson(answer) : renderPath(answer));
  if (answer.state === 'invalid') process.exitCode = 1;
}
