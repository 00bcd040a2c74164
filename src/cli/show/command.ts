import { Argument, type Command } from 'commander';
import { TOPICS, type Topic } from '../../api/protocol.js';
import { UserError } from '../../base/errors.js';
import { socketOption } from '../socket-option.js';

export function register(program: Command): void {
  program
    .command('show')
    .description('show the state of a running agent')
    .addArgument(new Argument('<topic>', 'what to show').choices(TOPICS))
    .argument('[name]', 'with peers: one external peer, and the routes received from it')
    .option('--json', 'print JSON instead of tables')
    .addOption(socketOption())
    .action(show);
}

async function show(
  topic: Topic,
  name: string | undefined,
  { json, socket }: { json?: true; socket: string },
): Promise<void> {
  if (name !== undefined && topic !== 'peers') throw new UserError(`"show ${topic}" takes no name`);
  const [{ query }, { renderJson, renderView }] = await Promise.all([
    import('../../api/client.js'),
    import('./render.js'),
  ]);
  if (name !== undefined) {
    const { peerNamed, renderPeer } = await import('./peers.js');
    const peer = peerNamed(await query(socket, 'peers'), name);
    console.log(json ? renderJson([peer]) : renderPeer(peer));
    return;
  }
  const view = await query(socket, topic);
  console.log(json ? renderJson(view) : renderView(topic, view));
}
