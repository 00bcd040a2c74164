/** The SIDs that an address stands for: one, or a container of NEXT-CSIDs (RFC 9800 §4.1). */
import { familyOf, ipv6FromBigInt, prefixOf, splitPrefix, type Address } from '../../base/ip.js';
import type { Sid, TopologyNode } from '../../control/topology/model.js';
import type { Topology } from '../../control/topology/topology.js';
import type { SidStructure } from '../../model/behavior.js';
import { bitsOf } from '../../model/csid.js';
import { distinct, learnedView, type SidView } from '../views/sids.js';

export interface Container {
  /** In the order in which they are visited. */
  readonly sids: readonly SidView[];
  /** The destination after those, if nobody advertises it as a SID. */
  readonly unknown?: Address;
}

function lengthOf({ behavior, structure }: Sid): number {
  if (!structure || !behavior?.flavors.includes('next-csid')) return 128;
  return structure.block + structure.node + structure.function;
}

/** Every advertisement, valid or not, of the longest SID that holds the address, but for those of `except`. */
export function sidsHolding(address: Address, topology: Topology, except?: TopologyNode): SidView[] {
  for (let length = familyOf(address) === 'ipv6' ? 128 : 0; length > 0; length--) {
    const start = splitPrefix(prefixOf(address, length)).address;
    const sids = topology.sidsAt(start).filter((sid) => lengthOf(sid) === length);
    if (sids.length === 0) continue;
    return distinct(sids.filter(({ node }) => node !== except).map(learnedView));
  }
  return [];
}

function shift(
  address: Address,
  { block, node, function: functionLength }: SidStructure,
): Address | undefined {
  const used = block + node + functionLength;
  const argument = used > block && used < 128 ? bitsOf(address, used, 128 - used) : 0n;
  if (argument === 0n) return undefined;
  return ipv6FromBigInt(
    (bitsOf(address, 0, block) << BigInt(128 - block)) | (argument << BigInt(used - block)),
  );
}

/** The destination once this SID has taken its own CSID out. Undefined if no other follows. */
export function destinationAfter({ flavors, structure }: SidView, address: Address): Address | undefined {
  return structure && flavors.includes('next-csid') ? shift(address, structure) : undefined;
}

/** What follows the first SID. Undefined if that has no argument. */
export function argumentOf(first: SidView, address: Address, topology: Topology): Container | undefined {
  const sids = [];
  for (let next = destinationAfter(first, address); next !== undefined;) {
    const [sid] = sidsHolding(next, topology);
    if (!sid) return { sids, unknown: next };
    sids.push(sid);
    next = destinationAfter(sid, next);
  }
  return sids.length > 0 ? { sids } : undefined;
}
