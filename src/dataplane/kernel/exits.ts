import { messageOf } from '../../base/errors.js';
import type { Exit } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import { resolveExits, type ResolvedExit } from '../exits.js';

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b);
}

/** Distinct exits with the smallest weights that keep their shares, or why no route can have them. */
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
