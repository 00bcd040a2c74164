import { Argument, type Command } from 'commander';
import { TOPICS, type Topic } from '../api/protocol.js';
import { socketOption } from './socket-option.js';

export function register(program: Command): void {
  program
    .command('show')
    .description('show the state of a running agent')
    .addArgument(new Argument('<topic>', 'what to show').choices(TOPICS))
    .option('--json', 'print JSON instead of tables')
    .addOption(socketOption())
    .action(show);
}

async function show(topic: Topic, { json, socket }: { json?: true; socket: string }): Promise<void> {
  const [{ query }, { renderJson, renderView }] = await Promise.all([
    import('../api/client.js'),
    import('./show/render.js'),
  ]);
  const view = await query(socket, topic);
  console.log(json ? renderJson(view) : renderView(topic, view));
}
