import { Argument, InvalidArgumentError, Option, type Command } from 'commander';
import type { Lab } from '../lab/lab.js';
import type { LabPlan } from '../lab/plan.js';
import { formatTable } from './table.js';

interface Named {
  readonly name: string;
}

function positiveInteger(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Expected a whole number above 0.');
  return Number(text);
}

async function open(name: string): Promise<Lab> {
  const { Lab } = await import('../lab/lab.js');
  return new Lab(name);
}

function describeNodes({ routers, hosts, peers }: LabPlan): string[] {
  const rows = [
    ...routers.map(({ name, loopback, config }) => ({
      name,
      addresses: loopback,
      asn: config.router.asn,
      config,
    })),
    ...hosts.map(({ name, addresses }) => ({ name, addresses, asn: undefined, config: undefined })),
    ...peers.map(({ name, networks, asn }) => ({ name, addresses: networks, asn, config: undefined })),
  ];
  return formatTable(rows, [
    { title: 'NODE', cell: ({ name }) => name },
    { title: 'AS', cell: ({ asn }) => asn },
    { title: 'LOCATORS', cell: ({ config }) => config?.locators.map(({ prefix }) => prefix) },
    { title: 'ADDRESSES', cell: ({ addresses }) => addresses.join(', ') },
  ]);
}

async function up(file: string, options: Named & { wait: boolean; timeout: number }): Promise<void> {
  const [{ readTextFile }, { planLab }, { bringUp }] = await Promise.all([
    import('../config/source.js'),
    import('../lab/plan.js'),
    import('../lab/lifecycle.js'),
  ]);
  const plan = planLab(readTextFile(file), file);
  const lab = await open(options.name);
  await bringUp(lab, plan, options.wait ? options.timeout * 1000 : undefined);
  console.log(describeNodes(plan).join('\n'));
  console.log(
    `\nLab "${lab.name}" ${options.wait ? 'has converged' : 'is starting'}. Its configs and logs are in ${lab.directory}/nodes.`,
  );
}

async function exec(node: string, words: string[], { name }: Named, command: Command): Promise<void> {
  const { execInNode } = await import('../lab/exec.js');
  const wanted = words[0] === '--' ? words.slice(1) : words;
  if (wanted.length === 0) command.error("error: missing required argument 'command'");
  process.exitCode = await execInNode(await open(name), node, wanted);
}

async function link(
  a: string,
  b: string,
  state: 'up' | 'down',
  options: Named & { nth?: number; member?: number },
): Promise<void> {
  const { setLink } = await import('../lab/network.js');
  const count = setLink(await open(options.name), [a, b], state, options);
  const one = options.member === undefined ? 'The link' : `Member ${options.member} of the link`;
  console.log(
    count === 1
      ? `${one} between ${a} and ${b} is ${state}.`
      : `The ${count} links between ${a} and ${b} are ${state}.`,
  );
}

async function down({ name }: Named): Promise<void> {
  const { takeDown } = await import('../lab/lifecycle.js');
  const lab = await open(name);
  if (!lab.isUp) {
    console.log(`Nothing to do: ${lab.describeAbsence()}.`);
    return;
  }
  for (const notice of await takeDown(lab)) console.error(`sr6: ${notice}`);
  console.log(`Lab "${name}" is down.`);
}

export function register(program: Command): void {
  const lab = program.command('lab').description('run a fabric of real agents in network namespaces');
  const subcommand = (usage: string, description: string): Command =>
    lab
      .command(usage)
      .description(description)
      .addOption(
        new Option('-n, --name <name>', 'which lab; several can run at once')
          .env('SR6_LAB')
          .default('default'),
      );

  subcommand('up <file>', 'build the lab that a topology file describes, and wait until it has converged')
    .option('--timeout <seconds>', 'how long convergence may take', positiveInteger, 60)
    .option('--no-wait', 'return as soon as the agents have been started')
    .action(up);
  subcommand('exec <node> <command...>', 'run a command in a node, where "sr6 show" reaches its agent')
    .passThroughOptions()
    .action(exec);
  subcommand('link <a> <b>', 'cut or restore the links between two nodes')
    .addArgument(new Argument('<state>').choices(['down', 'up']))
    .option('--nth <number>', 'only this one of several parallel links, counted from 1', positiveInteger)
    .option('--member <number>', 'only this member of a bundle, counted from 1', positiveInteger)
    .action(link);
  subcommand('down', "stop the lab's agents and remove its namespaces").action(down);
}
