import type { Command } from 'commander';
import { nearest } from '../../config/suggestions.js';
import { TOPICS, type Topic } from '../../management/api/protocol.js';
import { examples, jsonOption, socketOption } from '../common/options.js';
import { renderJson, withProgress } from '../common/output.js';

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
    // The topic is optional to commander, so that leaving it out can list the topics.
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
    import('./bgp.js'),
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

const DESCRIPTIONS: Record<Topic, string> = {
  neighbors: 'BGP sessions, and why one is down',
  bfd: 'BFD sessions and their timers',
  peers: 'external peers and their SIDs; with a name, its routes too',
  lsdb: 'the link-state database, a line for each NLRI',
  topology: 'nodes, links, TE values, bundle members and exits',
  algorithms: 'flexible algorithms, and who takes part in each',
  locators: "every node's locators, and the next hops to them",
  sids: 'all SIDs, with counters for ours and reasons for ignored ones',
  routes: 'the prefixes that SPF found, and their next hops',
  policies: 'SR policies, with their paths, segments and counters',
  dataplane: 'the back end, what it has installed, and drops',
  spf: 'the SPF timers, and a log of the last runs',
  status: "the agent's uptime, memory and longest stall",
};

function topicList(): string {
  const width = Math.max(...TOPICS.map((topic) => topic.length));
  return ['', 'Topics:', ...TOPICS.map((topic) => `  ${topic.padEnd(width)}  ${DESCRIPTIONS[topic]}`)].join(
    '\n',
  );
}

/** `policy` is too far from `policies` to count as a typo, so the plural is tried too. */
export function nearestTopic(word: string): Topic | undefined {
  return (nearest(word, TOPICS) ?? nearest(word.replace(/y$/, 'ies'), TOPICS)) as Topic | undefined;
}
