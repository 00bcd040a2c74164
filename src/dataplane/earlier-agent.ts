/** Finds the protocols and metrics under which an earlier agent may have left entries. */
import type { Netlink } from '../linux/netlink/client.js';
import { findLink } from '../linux/netlink/link.js';
import { listNextHops } from '../linux/netlink/next-hop.js';
import {
  DEFAULT_IDENTITY,
  hasIdentity,
  listRoutes,
  type KernelRoute,
  type RouteIdentity,
} from '../linux/netlink/route.js';
import { ENTRY_DEVICE } from './ebpf/device.js';
import { EDGE_RULES } from './edge-rules.js';
import { ROUTE_DEVICE } from './kernel/device.js';
import { Claim, isOurNextHopId, readOwnershipFile, type OwnershipRecord } from './ownership.js';
import { listOwnRules } from './rules.js';

const FAMILIES = ['ipv6', 'ipv4'] as const;
/** The kernel's own routes and those of `ip route add` have a protocol up to this one. */
const RTPROT_STATIC = 4;

/** Those on a group that has their protocol, and whose id and members are all in our range. */
async function routesOnOurGroups(netlink: Netlink): Promise<KernelRoute[]> {
  const groups = (await listNextHops(netlink)).filter(
    ({ id, members }) => isOurNextHopId(id) && members?.every(isOurNextHopId),
  );
  const found: KernelRoute[][] = [];
  for (const protocol of new Set(groups.map((group) => group.protocol))) {
    const ids = new Set(groups.filter((group) => group.protocol === protocol).map(({ id }) => id));
    for (const family of FAMILIES) {
      const routes = await listRoutes(netlink, family, { protocol });
      found.push(routes.filter(({ nextHopId = 0 }) => ids.has(nextHopId)));
    }
  }
  return found.flat();
}

/** For a state directory that was lost, or whose agent kept no record and always had the default identity. */
async function inferFromKernel(netlink: Netlink): Promise<OwnershipRecord> {
  const routes = [await routesOnOurGroups(netlink)];
  const devices = new Set<string>();
  for (const name of [ENTRY_DEVICE, ROUTE_DEVICE]) {
    const link = await findLink(netlink, name);
    if (link?.kind !== 'veth') continue;
    devices.add(name);
    for (const family of FAMILIES)
      routes.push(await listRoutes(netlink, family, { interfaceIndex: link.index }));
  }
  const identities: RouteIdentity[] = [];
  for (const { protocol, metric } of routes.flat()) {
    if (protocol > RTPROT_STATIC && metric > 0 && !hasIdentity({ protocol, metric }, identities))
      identities.push({ protocol, metric });
  }
  if (identities.length === 0) {
    const rules = await listOwnRules(netlink, new Claim({ identities: [DEFAULT_IDENTITY] }), EDGE_RULES);
    if (devices.size + rules.length > 0) identities.push(DEFAULT_IDENTITY);
  }
  // An agent that has MPLS routes has this device too.
  return devices.has(ROUTE_DEVICE) ? { identities } : { identities, labels: [] };
}

/** What the state directory has recorded, or else what the kernel's entries show; and what is `assumed`. */
export async function findEarlierAgent(
  netlink: Netlink,
  recorded: OwnershipRecord | undefined,
  assumed?: RouteIdentity,
): Promise<OwnershipRecord> {
  const found = recorded && recorded.identities.length > 0 ? recorded : await inferFromKernel(netlink);
  if (!assumed || hasIdentity(assumed, found.identities)) return found;
  return { ...found, identities: [...found.identities, assumed] };
}

/** For whoever only looks at the host, with or without a state directory and a configuration. */
export async function readClaim(
  netlink: Netlink,
  stateDir?: string,
  configured = DEFAULT_IDENTITY,
): Promise<Claim> {
  const recorded = stateDir === undefined ? undefined : readOwnershipFile(stateDir);
  return new Claim(await findEarlierAgent(netlink, recorded, recorded ? undefined : configured));
}
