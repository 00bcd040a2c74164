import type { BehaviorName, Flavor } from '../../../../src/model/behavior.js';
import type { LocalSid, NextHop } from '../../../../src/model/fib.js';

export function localSid(
  sid: string,
  name: BehaviorName,
  flavors: Flavor[] = [],
  nextHop?: NextHop,
): LocalSid {
  const structure = { block: 32, node: 16, function: 16, argument: 0 };
  return { sid, behavior: { name, flavors }, algorithm: 0, structure, nextHop };
}
