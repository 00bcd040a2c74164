import { Argument, Option, type Command } from 'commander';
import { examples, jsonOption } from '../../../cli/common/options.js';
import { captureSpot, closSize, positiveInteger, seconds } from './arguments.js';

type Subcommand = (usage: string, description: string) => Command;

/** An action whose module is loaded only when it runs. */
function lazily<Words extends unknown[]>(
  load: () => Promise<(...words: Words) => Promise<void> | void>,
): (...words: Words) => Promise<void> {
  return async (...words) => {
    const action = await load();
    await action(...words);
  };
}

const nth = (): Option =>
  new Option('--nth <number>', 'one of several parallel links, counted from 1').argParser(positiveInteger);
const member = (): Option =>
  new Option('--member <number>', 'one member of a bundle, counted from 1').argParser(positiveInteger);

function registerUp(subcommand: Subcommand): void {
  subcommand('up', 'build a lab, and wait until it has converged')
    .argument('[file]', 'a topology file, or GraphML such as that of the Topology Zoo')
    .option('--clos <spines,leaves>', 'a Clos fabric with a host behind each leaf, and no file', closSize)
    .addOption(
      new Option('--print', 'print the topology file, and build nothing').conflicts(['json', 'capture']),
    )
    .option('--timeout <seconds>', 'how long it may take (default: 60, and 5 more for each router)', seconds)
    .option('--no-wait', 'return as soon as the agents have been started')
    .option(
      '--capture <a[,b[,nth]][=file]>',
      'capture on a node or a link from the start until "down"; may be repeated',
      captureSpot,
    )
    .option('--capture-filter <expression>', 'a pcap filter for these captures')
    .addOption(jsonOption())
    .addHelpText(
      'after',
      examples(
        ['sr6 lab up --clos 2,4', 'two spines, four leaves, four hosts'],
        ['sr6 lab up Abilene.graphml', 'a real network, with its delays'],
        ['sr6 lab up --clos 2,4 --print > my.yaml', 'a file to edit'],
        ['sr6 lab up my.yaml --capture leaf1,spine1=open.pcap', 'with the BGP OPENs'],
      ),
    )
    .action(lazily(async () => (await import('./up.js')).up));
}

function registerCapture(subcommand: Subcommand): void {
  subcommand('capture', 'capture the packets of a node, a link or a member, with tcpdump')
    .argument('<node>', 'where to listen')
    .argument('[neighbor]', "the far end of a link (default: all of the node's interfaces)")
    .addOption(nth())
    .addOption(member())
    .option('-w, --write <file>', 'write pcap instead of text; - is standard output')
    .option('-f, --filter <expression>', 'a pcap filter, such as "tcp port 179"')
    .option('-c, --count <packets>', 'stop after this many packets', positiveInteger)
    .option('-d, --duration <seconds>', 'stop after this long', seconds)
    .addOption(new Option('-v, --verbose', 'decode each packet in full').conflicts('write'))
    .option('--json', 'with --write FILE, print the totals as JSON')
    .addHelpText(
      'after',
      examples(
        ['sr6 lab capture leaf1 spine1', 'as text, until Ctrl-C'],
        ["sr6 lab capture leaf1 -f 'tcp port 179' -d 10 -w bgp.pcap", "a node's BGP"],
        ['sr6 lab capture leaf3 spine1 --member 2 -c 5', 'one cable of a bundle'],
        ['sr6 lab capture leaf1 spine1 -w - | wireshark -k -i -', 'live in Wireshark'],
      ),
    )
    .action(lazily(async () => (await import('./capture.js')).capture));
}

function registerVagrant(lab: Command): void {
  lab
    .command('vagrant')
    .description('plan a topology as virtual machines, for the Vagrantfile')
    .argument('<file>', 'a topology file, or GraphML')
    .addOption(jsonOption())
    .addHelpText(
      'after',
      examples(
        ['sr6 lab vagrant my.yaml', 'the machines and their network cards'],
        ['sr6 lab vagrant my.yaml --json > my.plan.json', 'for a Vagrant host without sr6'],
      ),
    )
    .action(lazily(async () => (await import('./vagrant.js')).vagrant));
}

export function register(program: Command): void {
  const lab = program
    .command('lab')
    .description('run a fabric of real agents in network namespaces')
    .addHelpText(
      'after',
      examples(
        ['sr6 lab up --clos 2,2', 'build a fabric'],
        ['sr6 lab exec host1 ping -c 3 2001:db8:100:2::2', 'cross it to host2'],
        ['sr6 lab down', 'remove it'],
      ),
    );
  const subcommand: Subcommand = (usage, description) =>
    lab
      .command(usage)
      .description(description)
      .addOption(
        new Option('-n, --name <name>', 'which lab; several can run at once')
          .env('SR6_LAB')
          .default('default'),
      );

  registerUp(subcommand);
  subcommand('status', 'show the nodes and links, and whether the lab has converged')
    .option('--wait <seconds>', 'give it this long to converge', seconds)
    .addOption(jsonOption())
    .addHelpText('after', '\nThe exit code is 1 unless the lab is up and has converged.')
    .addHelpText(
      'after',
      examples(
        ['sr6 lab status', 'as it is now'],
        ['sr6 lab status --wait 30', 'once it has got over a cut'],
      ),
    )
    .action(lazily(async () => (await import('./status.js')).status));
  subcommand('exec <node> <command...>', 'run a command in a node, where "sr6 show" reaches its agent')
    .passThroughOptions()
    .addHelpText(
      'after',
      examples(
        ['sr6 lab exec leaf1 sr6 show neighbors', "ask a node's agent"],
        ['sr6 lab exec --name other host1 bash', 'a shell in another lab'],
      ),
    )
    .action(lazily(async () => (await import('./control.js')).exec));
  subcommand('link <a> <b>', 'cut or restore the links between two nodes')
    .addArgument(new Argument('<state>').choices(['down', 'up']))
    .addOption(nth())
    .addOption(member())
    .addOption(jsonOption())
    .addHelpText(
      'after',
      examples(
        ['sr6 lab link leaf1 spine1 down', 'cut every link between them'],
        ['sr6 lab link leaf3 spine1 up --member 2', 'restore one cable of a bundle'],
      ),
    )
    .action(lazily(async () => (await import('./control.js')).link));
  registerCapture(subcommand);
  subcommand('down', "stop the lab's agents and captures, and remove its namespaces")
    .addOption(jsonOption())
    .addHelpText('after', examples(['sr6 lab down --name other', 'remove the lab of that name']))
    .action(lazily(async () => (await import('./control.js')).down));
  registerVagrant(lab);
}
