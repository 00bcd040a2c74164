/** One look at a lab: its daemons, cables, sessions and routes, against what they should be. */
import { UserError } from '../../base/errors.js';
import { abridge } from '../../base/text.js';
import { query } from '../../management/api/client.js';
import type { Views } from '../../management/views/topics.js';
import { readCables, type CableState } from './cables.js';
import { reachability, type Expectation } from './expectation.js';
import type { Lab } from './lab.js';
import { idleMembers, ip, namespaceExists } from './network.js';
import type { Cable } from './plan.js';
import { isRunning } from './process.js';

export interface Tally {
  readonly up: number;
  readonly wanted: number;
}

export interface NodeSurvey {
  readonly name: string;
  readonly kind: 'router' | 'host' | 'peer';
  /** Of a router's agent, or a peer's FRR. */
  readonly daemon?: 'running' | 'silent' | 'stopped';
  /** Sessions on cut links are not counted. */
  readonly sessions?: Tally;
  /** How many of the routers that it should reach have a route in its kernel. */
  readonly routes?: Tally;
}

export interface Survey {
  readonly nodes: readonly NodeSurvey[];
  readonly cables: readonly CableState[];
  readonly problems: readonly string[];
  /** If this is equal in two surveys, nothing changed between them. */
  readonly state: unknown;
}

interface Finding {
  readonly node: NodeSurvey;
  readonly problems: readonly string[];
  readonly state?: unknown;
}

interface RouterContext {
  readonly isRunning: boolean;
  readonly cutInterfaces: readonly string[];
  readonly reachable: readonly Expectation[];
  /** The routers that it would reach if no link were cut. */
  readonly cutOff: readonly Expectation[];
}

type Session = Views['neighbors'][number] | Views['peers'][number];

export function checkSessions(
  { neighbors, peers }: Pick<Views, 'neighbors' | 'peers'>,
  cut: readonly string[],
): [Tally, string[]] {
  // An external peer is among the neighbours too, but without its links.
  const sessions = neighbors.map(
    (session) =>
      peers.find((peer) => peer.address === session.address && peer.interface === session.interface) ??
      session,
  );
  const isWanted = (session: Session): boolean => {
    const links = 'links' in session && session.links.length > 0 ? session.links : [session];
    return links.some(({ interface: name }) => name === undefined || !cut.includes(name));
  };
  const isUp = ({ state }: Session): boolean => state === 'established';
  const problems = sessions
    .filter((session) => isWanted(session) !== isUp(session))
    .map(({ interface: link, address, state, lastError }) => {
      const session = `the session ${link === undefined ? `with ${String(address)}` : `on ${link}`}`;
      if (state === 'established') return `${session} has not noticed the cut`;
      return `${session} is ${state}${lastError === undefined ? '' : ` (${lastError})`}`;
    });
  const wanted = sessions.filter(isWanted);
  return [{ up: wanted.filter(isUp).length, wanted: wanted.length }, problems];
}

function checkRoutes(router: Expectation, table: string, around: RouterContext): [Tally, string[]] {
  const routed = new Set(table.match(/^\S+/gm));
  const missing = around.reachable.filter(
    ({ loopback }) => !loopback.some((address) => routed.has(address) || router.loopback.includes(address)),
  );
  const anycast = new Set(around.reachable.flatMap(({ loopback }) => loopback));
  const stale = around.cutOff.filter(({ loopback }) =>
    loopback.some((address) => routed.has(address) && !anycast.has(address)),
  );
  const about = (words: string, routers: readonly Expectation[]): string[] =>
    routers.length > 0 ? [`${words} ${abridge(routers.map(({ name }) => name)).join(', ')}`] : [];
  const wanted = around.reachable.length;
  return [
    { up: wanted - missing.length, wanted },
    [...about('no route to', missing), ...about('a stale route to', stale)],
  ];
}

async function examineRouter(lab: Lab, router: Expectation, around: RouterContext): Promise<Finding> {
  const node = { name: router.name, kind: 'router' } as const;
  if (!around.isRunning) {
    const problem = `the agent is not running; see ${lab.file(router.name, 'agent.log')}`;
    return { node: { ...node, daemon: 'stopped' }, problems: [problem] };
  }
  const socket = lab.file(router.name, 'agent.sock');
  const views = await Promise.all([
    query(socket, 'neighbors'),
    query(socket, 'peers'),
    query(socket, 'sids'),
    query(socket, 'dataplane'),
  ]).catch((error: unknown) => {
    if (error instanceof UserError) return undefined;
    throw error;
  });
  if (!views) return { node: { ...node, daemon: 'silent' }, problems: ['the agent does not answer'] };
  const namespace = lab.namespace(router.name);
  if (!namespaceExists(namespace))
    return { node: { ...node, daemon: 'running' }, problems: [`the namespace ${namespace} is gone`] };
  const [neighbors, peers, sids, { protocol }] = views;
  // With "table all", ip lists both families.
  const table = ip('-n', namespace, 'route', 'show', 'table', 'all', 'proto', String(protocol));
  const [sessions, sessionProblems] = checkSessions({ neighbors, peers }, around.cutInterfaces);
  const [routes, routeProblems] = checkRoutes(router, table, around);
  return {
    node: { ...node, daemon: 'running', sessions, routes },
    problems: [...sessionProblems, ...routeProblems],
    state: [table, sids.map(({ sid, state }) => [sid, state])],
  };
}

function withoutCutMembers({ cable, ports }: CableState): Cable {
  const ends = cable.ends.map((end) => ({ ...end, members: end.members?.filter((_, at) => ports[at]) }));
  return { ...cable, ends };
}

export async function survey(lab: Lab): Promise<Survey> {
  const record = lab.read();
  const cables = readCables(lab, record.cables);
  const live = cables.filter(({ isUp }) => isUp).map(withoutCutMembers);
  const cutEnds = cables.filter(({ isUp }) => !isUp).flatMap(({ cable }) => cable.ends);
  const [now, uncut] = [reachability(record.expected, live), reachability(record.expected, record.cables)];
  const running = record.daemons.filter(isRunning);
  const runs = (node: string, program: string): boolean =>
    running.some((daemon) => daemon.node === node && daemon.program === program);

  const routers = await Promise.all(
    record.expected.map((router) => {
      const reachable = new Set(now(router));
      return examineRouter(lab, router, {
        isRunning: runs(router.name, 'agent'),
        cutInterfaces: cutEnds.filter(({ node }) => node === router.name).map((end) => end.interface),
        reachable: [...reachable],
        cutOff: uncut(router).filter((other) => !reachable.has(other)),
      });
    }),
  );
  const hosts = record.hosts.map((name): Finding => ({ node: { name, kind: 'host' }, problems: [] }));
  const peers = record.peers.map((name): Finding => {
    const stopped = ['zebra', 'bgpd'].filter((program) => !runs(name, program));
    return {
      node: { name, kind: 'peer', daemon: stopped.length > 0 ? 'stopped' : 'running' },
      problems: stopped.map((program) => `${program} is not running`),
    };
  });
  const findings = [...routers, ...hosts, ...peers];
  // A stopped daemon is the likely cause of the other problems, so it is listed first.
  const problems = findings
    .toSorted((a, b) => Number(a.node.daemon === 'running') - Number(b.node.daemon === 'running'))
    .flatMap(({ node, problems: own }) => own.map((problem) => `${node.name}: ${problem}`));
  if (routers.length === 0) problems.push('the lab has not been built');
  if (problems.length === 0) problems.push(...idleMembers(lab, live));
  const state = [findings, problems];
  return { nodes: findings.map(({ node }) => node), cables, problems, state };
}
