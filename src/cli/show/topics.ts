import { nearest } from '../../config/suggestions.js';
import { TOPICS, type Topic } from '../../management/api/protocol.js';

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

export function topicList(): string {
  const width = Math.max(...TOPICS.map((topic) => topic.length));
  return ['', 'Topics:', ...TOPICS.map((topic) => `  ${topic.padEnd(width)}  ${DESCRIPTIONS[topic]}`)].join(
    '\n',
  );
}

/** `policy` is too far from `policies` to pass for a slip. */
export function nearestTopic(word: string): Topic | undefined {
  return (nearest(word, TOPICS) ?? nearest(word.replace(/y$/, 'ies'), TOPICS)) as Topic | undefined;
}
