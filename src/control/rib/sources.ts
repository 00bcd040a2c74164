/** The sources of routes, and the routes of those that describe this router itself. */
import type { Prefix } from '../../base/ip.js';
import { exitsOf, prefixOfSid, type Encapsulation, type LocalRoute, type LocalSid } from '../../model/fib.js';

export interface RouteSource {
  readonly name: string;
  /** For the same prefix the lower one wins, as with an administrative distance. */
  readonly preference: number;
}

/** Nothing else decides who wins a prefix. A source with next hops comes after the first three. */
export const SOURCES = {
  sid: { name: 'sid', preference: 10 },
  policy: { name: 'policy', preference: 20 },
  locator: { name: 'locator', preference: 30 },
  spf: { name: 'spf', preference: 100 },
} as const satisfies Record<string, RouteSource>;

/** What one source offers for each prefix, best first. */
export type LocalOffers = ReadonlyMap<Prefix, readonly LocalRoute[]>;

const DISCARD = { kind: 'discard' } as const;

/** One that is not `active` is offered too, so that `sr6 explain` can say why it takes no packets. */
export function ownSidRoutes(sids: readonly LocalSid[], active: ReadonlySet<LocalSid>): LocalOffers {
  return new Map(
    sids.map((sid) => [
      prefixOfSid(sid),
      [{ kind: 'sid', sid: sid.sid, exits: active.has(sid) ? exitsOf(sid) : undefined }],
    ]),
  );
}

/** An address in our own locator that is no SID must not follow a shorter route back out. */
export function locatorRoutes(locators: readonly Prefix[]): LocalOffers {
  return new Map(locators.map((prefix) => [prefix, [DISCARD]]));
}

export interface SteeredPrefixes {
  readonly name: string;
  readonly steer: readonly Prefix[];
  readonly fallback: 'drop' | 'routing';
}

/** With `fallback: drop`, a discard route keeps the traffic from plain routing if the policy fails (RFC 9256 §8.2). */
export function policyRoutes(
  policies: readonly SteeredPrefixes[],
  encapsulations: readonly Encapsulation[],
): LocalOffers {
  const lists = new Map(encapsulations.flatMap(({ steer, lists }) => steer.map((prefix) => [prefix, lists])));
  return new Map(
    policies.flatMap(({ name: policy, steer, fallback }) =>
      steer.map((prefix): [Prefix, LocalRoute[]] => {
        const route = { kind: 'policy', policy, lists: lists.get(prefix) ?? [] } as const;
        return [prefix, fallback === 'drop' ? [route, DISCARD] : [route]];
      }),
    ),
  );
}
