import { setTimeout as sleep } from 'node:timers/promises';
import { query } from '../api/client.js';
import { UserError } from '../base/errors.js';
import { formatDuration } from '../config/values.js';
import { idleMembers } from './bundles.js';
import { requireDaemonsRunning } from './daemons.js';
import type { Lab } from './lab.js';
import { ip } from './iproute.js';
import type { LabPlan, RouterPlan } from './plan.js';

const POLL_INTERVAL = 100;
const SR6_ROUTE_PROTOCOL = '80';
const PROBLEMS_QUOTED = 10;

interface Observation {
  readonly problems: readonly string[];
  /** Equal texts mean that nothing has moved. */
  readonly state: string;
}

/** The routers that the lab's cables and the nodes' SPF statuses let this one reach. */
export function reachableFrom(source: RouterPlan, { routers, cables }: LabPlan): RouterPlan[] {
  const usable = routers.filter(
    ({ config: { router } }) =>
      router.status !== 'unreachable' && router.instance === source.config.router.instance,
  );
  const byName = new Map(usable.map((router) => [router.name, router]));
  const reached = new Set(byName.has(source.name) ? [source] : []);
  for (const router of reached) {
    if (router !== source && router.config.router.status === 'no-transit') continue;
    const attached = cables.filter(({ ends }) => ends.some(({ node }) => node === router.name));
    for (const { node } of attached.flatMap(({ ends }) => ends)) {
      const neighbor = byName.get(node);
      if (neighbor) reached.add(neighbor);
    }
  }
  return [...reached].filter((router) => router !== source);
}

async function observe(lab: Lab, router: RouterPlan, targets: readonly RouterPlan[]): Promise<Observation> {
  const socket = lab.file(router.name, 'agent.sock');
  const views = await Promise.all([
    query(socket, 'neighbors'),
    query(socket, 'peers'),
    query(socket, 'sids'),
  ]).catch((error: unknown) => {
    if (error instanceof UserError) return undefined;
    throw error;
  });
  if (!views) return { problems: [`${router.name}: the agent does not answer`], state: '' };
  const [neighbors, peers, sids] = views;
  const problems = [...neighbors, ...peers]
    .filter(({ state }) => state !== 'established')
    .map(({ interface: link, address, state, lastError }) => {
      const session = link === undefined ? `with ${String(address)}` : `on ${link}`;
      return `the session ${session} is ${state}${lastError === undefined ? '' : ` (${lastError})`}`;
    });
  const routes = ['-6', '-4'].map((family) =>
    ip(
      '-n',
      lab.namespace(router.name),
      family,
      'route',
      'show',
      'table',
      'all',
      'proto',
      SR6_ROUTE_PROTOCOL,
    ),
  );
  const routed = new Set(routes.join('').match(/^\S+/gm));
  for (const { name, loopback } of targets) {
    const covered = loopback.some((address) => routed.has(address) || router.loopback.includes(address));
    if (!covered) problems.push(`no route to ${name}`);
  }
  return {
    problems: problems.map((problem) => `${router.name}: ${problem}`),
    state: JSON.stringify([routes, sids.map(({ sid, state }) => [sid, state])]),
  };
}

/**
 * Returns once every session is established, every kernel has a route to every router that it can reach, and
 * neither routes nor SIDs have changed for longer than any router delays an advertisement or an SPF.
 */
export async function awaitConvergence(
  lab: Lab,
  plan: LabPlan,
  timeout: number,
  signal: AbortSignal,
): Promise<void> {
  const deadline = performance.now() + timeout;
  const delays = plan.routers.map(
    ({ config: { spf, timers } }) =>
      Math.max(spf.initialDelay, spf.shortDelay, spf.longDelay) + timers.minAdvertisement,
  );
  const quietTime = Math.max(...delays) + 2 * POLL_INTERVAL;
  const watched = plan.routers.map((router) => ({ router, targets: reachableFrom(router, plan) }));
  let last = { state: '', since: 0 };
  for (;;) {
    signal.throwIfAborted();
    requireDaemonsRunning(lab);
    const began = performance.now();
    const observations = await Promise.all(
      watched.map(({ router, targets }) => observe(lab, router, targets)),
    );
    const problems = observations.flatMap((observation) => observation.problems);
    if (problems.length === 0) problems.push(...idleMembers(lab, plan.cables));
    const state = JSON.stringify([observations, problems]);
    if (state !== last.state) last = { state, since: performance.now() };
    if (problems.length === 0 && began - last.since >= quietTime) return;
    if (performance.now() > deadline) throw timeoutError(timeout, problems);
    await sleep(POLL_INTERVAL);
  }
}

function timeoutError(timeout: number, problems: readonly string[]): UserError {
  const lines =
    problems.length === 0 ? ['routes or SIDs are still changing'] : problems.slice(0, PROBLEMS_QUOTED);
  if (problems.length > lines.length) lines.push(`and ${problems.length - lines.length} more`);
  const heading = `the lab did not converge in ${formatDuration(timeout)} (--no-wait leaves it up to be examined):`;
  return new UserError([heading, ...lines].join('\n  '));
}
