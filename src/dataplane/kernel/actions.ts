/** Endpoint behaviours as seg6local actions. */
import type { Address, IpFamily } from '../../base/ip.js';
import type { LocalAction } from '../../linux/netlink/seg6.js';
import type { Behavior, SidStructure } from '../../model/behavior.js';

/** Follows the routing rules. Naming the main table would miss the host's own addresses. */
const ANY_TABLE = 0;

/** The family of the address that the action looks up to find its neighbour, if it has one. */
export function crossConnectFamily({ name }: Behavior): IpFamily | undefined {
  if (name === 'End.DX4') return 'ipv4';
  return name === 'End.X' || name === 'End.DX6' ? 'ipv6' : undefined;
}

/** The action, or why no kernel has one. Whether this kernel has it is for a probe to find. */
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
  // No probe can tell: the route reads back with both flavours.
  if (flavors.length > 1) return 'seg6local ignores other flavors beside next-csid';
  return { ...action, csid: { block: structure.block, length: structure.node + structure.function } };
}
