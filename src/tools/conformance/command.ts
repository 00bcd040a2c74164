import type { Command } from 'commander';
import { examples, jsonOption } from '../../cli/common/options.js';
import type { ConformanceOptions } from './run.js';

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function register(program: Command): void {
  program
    .command('conformance')
    .description("test a device's SIDs against RFC 8986 and RFC 9800")
    .requiredOption('--send <interface>', 'where to send the test packets')
    .requiredOption('--receive <interface>', 'where the device forwards them to')
    .option(
      '--sid <address=behavior>',
      'a SID with its flavors, such as fc00:0:1:1::=End,psp,usd; repeatable',
      collect,
    )
    .option('-f, --file <file>', 'a YAML file that lists SIDs')
    .option(
      '--device <address>',
      "the device's MAC or IPv6 address (default: the only router on the sending link)",
    )
    .option(
      '--next-hop <address>',
      'also answer for this neighbor on the receiving link; repeatable',
      collect,
    )
    .option('--next-csid <hex>', 'the 16-bit CSID of the node after the device', 'd00d')
    .option('--wait <time>', 'how long the device may take to answer', '1s')
    .option('--pcap-dir <directory>', 'where to write a pcap for each failure', 'sr6-conformance')
    .option('--strict', 'fail a packet that is dropped without its ICMP error')
    .option('--routes', 'print the routes that the device needs, and send nothing')
    .addOption(jsonOption())
    .addHelpText('after', '\nThe exit code is 1 if any case fails or is skipped.')
    .addHelpText(
      'after',
      examples(
        ['sr6 conformance --send eth1 --receive eth2 -f sids.yaml --routes', 'what to set up'],
        ['sudo sr6 conformance --send eth1 --receive eth2 -f sids.yaml', 'test them all'],
        ['sudo sr6 conformance --send eth1 --receive eth2 --sid fc00::1=End', 'test one'],
      ),
    )
    .action(async (options: ConformanceOptions) => {
      const { runConformance } = await import('./run.js');
      if (!(await runConformance(options))) process.exitCode = 1;
    });
}
