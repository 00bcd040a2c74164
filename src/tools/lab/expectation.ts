/** The state that a lab's routers should converge to, in a form that is stored with the lab. */
import type { Address } from '../../base/ip.js';
import type { RouterConfig } from '../../config/config.js';
import type { Cable, RouterPlan } from './plan.js';

export interface Expectation extends Pick<RouterConfig, 'status'> {
  readonly name: string;
  readonly loopback: readonly Address[];
  readonly instance: string;
  /** The longest that its timers delay a change, in milliseconds. */
  readonly reactionTime: number;
}

export function expectationOf({ name, loopback, config: { router, spf, timers } }: RouterPlan): Expectation {
  return {
    name,
    loopback,
    status: router.status,
    instance: String(router.instance),
    reactionTime: Math.max(spf.initialDelay, spf.shortDelay, spf.longDelay) + timers.minAdvertisement,
  };
}

/** For each router, the others that these cables and the nodes' SPF statuses let it reach. */
export function reachability(
  routers: readonly Expectation[],
  cables: readonly Cable[],
): (source: Expectation) => Expectation[] {
  const usable = routers.filter(({ status }) => status !== 'unreachable');
  const byName = new Map(usable.map((router) => [router.name, router]));
  const neighbors = new Map(usable.map((router) => [router, new Set<Expectation>()]));
  for (const { ends } of cables) {
    const [a, b] = ends.map(({ node }) => byName.get(node));
    if (!a || a.instance !== b?.instance) continue;
    neighbors.get(a)?.add(b);
    neighbors.get(b)?.add(a);
  }
  return (source) => {
    const reached = new Set([source]);
    for (const router of reached) {
      if (router !== source && router.status === 'no-transit') continue;
      for (const neighbor of neighbors.get(router) ?? []) reached.add(neighbor);
    }
    return [...reached].slice(1);
  };
}
