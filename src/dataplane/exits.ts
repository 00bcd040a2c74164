import type { Address } from '../base/ip.js';
import { MAX_EXITS, type Exit } from '../model/fib.js';
import type { Interfaces } from '../model/interface.js';

/** An exit, by the indexes of its interfaces. */
export interface ResolvedExit {
  readonly interfaceIndex: number;
  readonly memberIndex?: number;
  readonly gateway: Address;
  readonly weight: number;
}

/** The exit, or why this host does not have it. */
function resolve(
  { interface: name, member, gateway, weight = 1 }: Exit,
  interfaces: Interfaces,
): ResolvedExit | string {
  if (!Number.isInteger(weight) || weight < 1) throw new Error(`an exit has the weight ${weight}`);
  const link = interfaces.get(name);
  if (!link) return `there is no interface ${name}`;
  const exit = { interfaceIndex: link.index, gateway, weight };
  if (member === undefined) return exit;
  const port = link.members?.find((candidate) => candidate.name === member);
  return port ? { ...exit, memberIndex: port.index } : `${member} is no member of ${name}`;
}

/** An exit that has just gone from the host leaves its share to the others. Throws if all have. */
export function resolveExits(exits: readonly Exit[], interfaces: Interfaces): ResolvedExit[] {
  if (exits.length > MAX_EXITS) throw new Error(`it has ${exits.length} exits, and the most is ${MAX_EXITS}`);
  const outcomes = exits.map((exit) => resolve(exit, interfaces));
  const resolved = outcomes.filter((outcome) => typeof outcome !== 'string');
  const faults = outcomes.filter((outcome) => typeof outcome === 'string');
  if (resolved.length === 0 && faults.length > 0) throw new Error(faults.join('; '));
  return resolved;
}
