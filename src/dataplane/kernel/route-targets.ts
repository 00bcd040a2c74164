/** Translates the FIB's behaviours, exits and segment lists into what a kernel route can express. */
import { messageOf } from '../../base/errors.js';
import type { Address, IpFamily } from '../../base/ip.js';
import type { RouteTarget, WeightedPath } from '../../linux/netlink/route.js';
import type { LocalAction } from '../../linux/netlink/seg6.js';
import type { Behavior, SidStructure } from '../../model/behavior.js';
import type { Encapsulation, Exit } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import { resolveExits, type ResolvedExit } from '../backend.js';

/** Follows the routing rules. Naming the main table would miss the host's own addresses. */
const ANY_TABLE = 0;

/** The family of the address that the action looks up to find its neighbour, if it has one. */
export function crossConnectFamily({ name }: Behavior): IpFamily | undefined {
  if (name === 'End.DX4') return 'ipv4';
  return name === 'End.X' || name === 'End.DX6' ? 'ipv6' : undefined;
}

/**
 * Returns the seg6local action, or the reason why no kernel has one. KernelFeatures knows whether this kernel has it.
 */
export function actionOf(
  { name, flavors }: Behavior,
  structure: SidStructure,
  nextHop: Address | undefined,
): LocalAction | string {
  const base = { type: 'seg6local', flavors } as const;
  switch (name) {
    case 'End.DT46':
      return 'seg6local has End.DT46 only for a VRF; use End.DT4 and End.DT6';
    case 'End.DT6':
      return { ...base, action: name, table: ANY_TABLE };
    // The kernel's End.DT4 needs a VRF. Without a next hop, End.DX4 looks up the inner destination.
    case 'End.DT4':
      return { ...base, action: 'End.DX4', nextHop: '0.0.0.0' };
    default:
  }
  const action = { ...base, action: name, ...(nextHop !== undefined && { nextHop }) };
  if (!flavors.includes('next-csid')) return action;
  // A probe cannot detect this, because the route reads back with both flavours.
  if (flavors.length > 1) return 'seg6local ignores other flavors beside next-csid';
  return { ...action, csid: { block: structure.block, length: structure.node + structure.function } };
}

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}

/** Returns the distinct exits with their weights in lowest terms, or the reason why no route can express them. */
export function kernelExits(exits: readonly Exit[], interfaces: Interfaces): ResolvedExit[] | string {
  if (exits.some(({ member }) => member !== undefined))
    return 'a route cannot choose the member of a bundle; eBPF can';
  const distinct = new Map<string, ResolvedExit>();
  try {
    for (const exit of resolveExits(exits, interfaces)) {
      const key = `${exit.interfaceIndex} ${exit.gateway}`;
      distinct.set(key, { ...exit, weight: exit.weight + (distinct.get(key)?.weight ?? 0) });
    }
  } catch (error) {
    return messageOf(error);
  }
  const divisor = [...distinct.values()].map(({ weight }) => weight).reduce(greatestCommonDivisor, 0);
  return [...distinct.values()].map((exit) => ({ ...exit, weight: exit.weight / divisor }));
}

/** The highest weight of a path in a multipath route. */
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
