import type { RouteTarget, WeightedPath } from '../../linux/netlink/route.js';
import type { Encapsulation } from '../../model/fib.js';

/** The most that a path of a multipath route can weigh. */
export const MAX_WEIGHT = 256;

/** Where a policy's prefixes lead in the table of seg6 routes. */
export function policyTarget({ lists, reduced }: Encapsulation, interfaceIndex: number): RouteTarget {
  // IPv6 refuses a route with two equal paths.
  const distinct = new Map<string, WeightedPath>();
  for (const { segments, weight } of lists) {
    const earlier = distinct.get(segments.join())?.weight ?? 0;
    distinct.set(segments.join(), { seg6: { type: 'seg6', segments, reduced }, weight: earlier + weight });
  }
  const paths = [...distinct.values()];
  const [first] = paths;
  if (!first) return { kind: 'discard' };
  if (paths.length === 1) return { kind: 'device', interfaceIndex, seg6: first.seg6 };
  const scale = Math.min(1, MAX_WEIGHT / Math.max(...paths.map(({ weight }) => weight)));
  return {
    kind: 'multipath',
    interfaceIndex,
    paths: paths.map(({ seg6, weight }) => ({ seg6, weight: Math.max(1, Math.round(weight * scale)) })),
  };
}
