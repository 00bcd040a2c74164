import type { Command } from 'commander';
import { examples, jsonOption, socketOption } from '../common/options.js';
import { renderJson } from '../common/output.js';

export function register(program: Command): void {
  program
    .command('explain')
    .description('tell what this router does with a packet for an address, and why')
    .summary('tell what it does with a packet for an address, and why')
    .argument('<address>', 'IPv6 or IPv4; a prefix, a node or a policy stands for one of its addresses')
    .addOption(jsonOption())
    .addOption(socketOption())
    .addHelpText('after', '\nThe exit code is 0 whenever there is an explanation, also of a drop.')
    .addHelpText(
      'after',
      examples(
        ['sr6 explain fc00:0:4:1::', 'a SID: its owner, the path and the next hops'],
        ['sr6 explain 192.0.2.7', 'the policy or the route that takes it'],
        ['sr6 explain leaf2', "that node's End SID"],
        ['sr6 explain 2001:db8::1 --json | jq .outcome', 'one word, for a script'],
      ),
    )
    .action(explain);
}

async function explain(address: string, { socket, json }: { socket: string; json?: true }): Promise<void> {
  const [{ queryExplanation }, { renderExplanation }] = await Promise.all([
    import('../../management/api/client.js'),
    import('../show/explanation.js'),
  ]);
  const explanation = await queryExplanation(socket, address);
  console.log(json ? renderJson(explanation) : renderExplanation(explanation));
}
