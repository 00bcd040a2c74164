/** The agent knows each direction of a link on its own. The map draws the two as one. */
import { IP_FAMILIES } from '../../base/ip.js';
import type { TeAttributes } from '../../model/te.js';
import type { LinkView } from './reading.js';

export interface Member {
  readonly id: number;
  readonly name?: string;
  readonly te: TeAttributes;
  readonly sids?: readonly string[];
  readonly gone?: boolean;
}

export interface Direction {
  /** The ids of nodes on the map. */
  readonly from: string;
  readonly to: string;
  readonly view: Omit<LinkView, 'from' | 'to' | 'members' | 'msd'>;
  readonly members: readonly Member[];
  /** What the egress router calls the external peer that it leads to. */
  readonly peer?: string;
}

export interface KnownDirection extends Direction {
  readonly id: string;
  readonly gone: boolean;
}

export type Pair = readonly [KnownDirection] | readonly [KnownDirection, KnownDirection];

function localEnd({ view: { ids, ipv6, ipv4 } }: Direction): string | number | undefined {
  return ids?.local ?? ipv6?.local ?? ipv4?.local;
}

/** A link may have an NLRI for each family. */
function isSameLink({ view: a }: Direction, { view: b }: Direction): boolean {
  return a.ids || b.ids ? a.ids?.local === b.ids?.local : !(a.ipv4 && b.ipv4) && !(a.ipv6 && b.ipv6);
}

function merged(a: Direction, b: Direction): Direction {
  const [best, other] = a.view.state === 'up' ? [a, b] : [b, a];
  const view = {
    ...best.view,
    ipv4: best.view.ipv4 ?? other.view.ipv4,
    ipv6: best.view.ipv6 ?? other.view.ipv6,
    families: [...new Set([...a.view.families, ...b.view.families])],
  };
  return { ...best, view };
}

/** The id is made from the interface's name, which outlives its index and its addresses. */
export function byId(directions: readonly Direction[]): Map<string, Direction> {
  const result = new Map<string, Direction>();
  for (const direction of directions) {
    const id = `${direction.from} > ${direction.to} ${direction.view.name ?? localEnd(direction) ?? ''}`;
    const namesake = result.get(id);
    if (!namesake) result.set(id, direction);
    else if (isSameLink(namesake, direction)) result.set(id, merged(namesake, direction));
    else result.set(`${id} ${localEnd(direction) ?? ''}`, direction);
  }
  return result;
}

/** RFC 9815 §6.3 step 5c, where a remote identifier of 0 matches any. */
function mirrors({ view: a }: Direction, { view: b }: Direction, exactly: boolean): boolean {
  if (a.ids && b.ids) {
    const fits = [a.ids.remote === b.ids.local, b.ids.remote === a.ids.local];
    if (exactly) return fits.includes(true);
    return (fits[0] === true || a.ids.remote === 0) && (fits[1] === true || b.ids.remote === 0);
  }
  return IP_FAMILIES.some(
    (family) => a[family] && a[family].local === b[family]?.remote && a[family].remote === b[family].local,
  );
}

/** The earlier direction of each pair comes first. */
export function pairUp(directions: readonly KnownDirection[]): Pair[] {
  const pairs: Pair[] = [];
  const waiting = new Map<string, { direction: KnownDirection; index: number }[]>();
  for (const direction of directions) {
    const reverses = waiting.get(`${direction.to} ${direction.from}`) ?? [];
    const reverse =
      reverses.find((other) => mirrors(direction, other.direction, true)) ??
      reverses.find((other) => mirrors(direction, other.direction, false));
    if (reverse) {
      reverses.splice(reverses.indexOf(reverse), 1);
      pairs[reverse.index] = [reverse.direction, direction];
    } else {
      const key = `${direction.from} ${direction.to}`;
      waiting.set(key, [...(waiting.get(key) ?? []), { direction, index: pairs.push([direction]) - 1 }]);
    }
  }
  return pairs;
}
