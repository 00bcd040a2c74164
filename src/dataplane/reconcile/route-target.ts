/** Where the routes of the main table lead, and when the kernel's is the one that we want. */
import { isDeepStrictEqual } from 'node:util';
import {
  neighborsOf,
  type Neighbor,
  type RouteTarget,
  type WeightedPath,
} from '../../linux/netlink/route.js';

export type DirectTarget = Exclude<RouteTarget, { kind: 'group' }>;

function sameNeighbor(a: Neighbor | undefined, b: Neighbor | undefined): boolean {
  return a?.interfaceIndex === b?.interfaceIndex && a?.gateway === b?.gateway;
}

function samePath(a: WeightedPath, b: WeightedPath | undefined): boolean {
  return a.weight === b?.weight && sameNeighbor(a.via, b.via) && isDeepStrictEqual(a.seg6, b.seg6);
}

/** Apart from the preferred source. A restart calls it for every route, so it compares field by field. */
export function sameTarget(a: DirectTarget, b: DirectTarget): boolean {
  if (a === b) return true;
  if (a.kind === 'device' && b.kind === 'device')
    return (
      a.interfaceIndex === b.interfaceIndex &&
      a.gateway === b.gateway &&
      a.mtu === b.mtu &&
      isDeepStrictEqual(a.seg6, b.seg6)
    );
  if (a.kind === 'multipath' && b.kind === 'multipath')
    return (
      a.paths.length === b.paths.length &&
      a.paths.every((path, position) => samePath(path, b.paths[position]))
    );
  return a.kind === b.kind;
}

/** The neighbours that `present` has and `wanted` lacks. */
export function surplusNeighbors(present: DirectTarget, wanted: RouteTarget): Neighbor[] {
  const kept = neighborsOf(wanted);
  return neighborsOf(present).filter((neighbor) => !kept.some((other) => sameNeighbor(neighbor, other)));
}
