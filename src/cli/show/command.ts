import type { Command } from 'commander';
import { TOPICS, type Topic } from '../../management/api/protocol.js';
import { examples } from '../common/examples.js';
import { renderJson } from '../common/json.js';
import { jsonOption, socketOption } from '../common/options.js';
import { withProgress } from '../common/terminal.js';
import { nearestTopic, topicList } from './topics.js';

interface Options {
  readonly socket: string;
  readonly json?: true;
}

export function register(program: Command): void {
  program
    .command('show')
    .description('show the state of a running agent')
    .summary('show its neighbors, topology, SIDs, routes, policies and more')
    .usage('[options] <topic> [name]')
    // Optional to commander, so that leaving it out can list the topics.
    .argument('[topic]', 'one of those below')
    .argument('[name]', 'with peers: one external peer')
    .addOption(jsonOption())
    .addOption(socketOption())
    .addHelpText('after', topicList())
    .addHelpText(
      'after',
      examples(
        ['sr6 show neighbors', 'are the sessions up?'],
        ['sr6 show peers transit', 'what that peer sent'],
        [`sr6 show sids --json | jq '.[].sid'`, 'for a script'],
      ),
    )
    .action(show);
}

function topicOf(word: string | undefined, command: Command): Topic {
  if (word === undefined) return command.error(`error: name a topic\n${topicList()}\n`);
  const topic = TOPICS.find((one) => one === word);
  if (topic) return topic;
  const meant = nearestTopic(word);
  return command.error(
    `error: unknown topic '${word}'\n${meant ? `(Did you mean ${meant}?)` : `${topicList()}\n`}`,
  );
}

async function peerText(name: string, { socket, json }: Options): Promise<string> {
  const [{ query }, { peerNamed, renderPeer }] = await Promise.all([
    import('../../management/api/client.js'),
    import('./peers.js'),
  ]);
  const peer = peerNamed(await query(socket, 'peers'), name);
  return json ? renderJson([peer]) : renderPeer(peer);
}

async function topicText(
  topic: Topic,
  { socket, json }: Options,
  progress: (doing: string) => void,
): Promise<string> {
  const { query } = await import('../../management/api/client.js');
  const view = await query(socket, topic);
  if (json) return renderJson(view);
  const { renderView } = await import('./render.js');
  progress('laying out the tables');
  return renderView(topic, view);
}

async function show(
  word: string | undefined,
  name: string | undefined,
  options: Options,
  command: Command,
): Promise<void> {
  const topic = topicOf(word, command);
  if (name !== undefined && topic !== 'peers') command.error(`error: "show ${topic}" takes no name`);
  const text = await withProgress(
    (progress) => (name === undefined ? topicText(topic, options, progress) : peerText(name, options)),
    `asking the agent for its ${topic}`,
  );
  console.log(text);
}
