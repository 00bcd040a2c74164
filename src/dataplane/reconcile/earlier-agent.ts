/** Finds the protocols and metrics under which an earlier agent may have left entries. */
import { UserError } from '../../base/errors.js';
import { IP_FAMILIES } from '../../base/ip.js';
import { isOwnProgram } from '../../linux/bpf/object.js';
import { listBpfRoutes } from '../../linux/netlink/bpf-route.js';
import type { Netlink } from '../../linux/netlink/client.js';
import { findLink } from '../../linux/netlink/link.js';
import { listNextHops } from '../../linux/netlink/next-hop.js';
import type { RouteIdentity } from '../../linux/netlink/route-message.js';
import {
  DEFAULT_IDENTITY,
  hasIdentity,
  listOwnRoutes,
  listRoutes,
  type KernelRoute,
} from '../../linux/netlink/route.js';
import { ENTRY_DEVICE, ROUTE_DEVICE } from '../host/device-names.js';
import { EDGE_RULES } from './edge-rules.js';
import { isOurNextHopId, OwnedEntries, readOwnershipFile, type OwnershipRecord } from './ownership.js';
import { listOwnRules } from './rules.js';

/** The routes whose next-hop group has the route's own protocol, and an id and members in our range. */
async function routesOnOurGroups(netlink: Netlink): Promise<KernelRoute[]> {
  const groups = (await listNextHops(netlink)).filter(
    ({ id, members }) => isOurNextHopId(id) && members?.every(isOurNextHopId),
  );
  const found: KernelRoute[][] = [];
  for (const protocol of new Set(groups.map((group) => group.protocol))) {
    const ids = new Set(groups.filter((group) => group.protocol === protocol).map(({ id }) => id));
    for (const family of IP_FAMILIES) {
      const routes = await listRoutes(netlink, family, { protocol });
      found.push(routes.filter(({ nextHopId = 0 }) => ids.has(nextHopId)));
    }
  }
  return found.flat();
}

async function ownDevices(netlink: Netlink): Promise<Set<string>> {
  const devices = new Set<string>();
  for (const name of [ENTRY_DEVICE, ROUTE_DEVICE])
    if ((await findLink(netlink, name))?.kind === 'veth') devices.add(name);
  return devices;
}

/** Used if the state directory was lost, or if its agent kept no record and always had the default identity. */
async function inferFromKernel(netlink: Netlink): Promise<OwnershipRecord> {
  const identities: RouteIdentity[] = [];
  for (const { protocol, metric } of await routesOnOurGroups(netlink))
    if (metric > 0 && !hasIdentity({ protocol, metric }, identities)) identities.push({ protocol, metric });
  const devices = await ownDevices(netlink);
  if (identities.length === 0) {
    const rules = await listOwnRules(
      netlink,
      new OwnedEntries({ identities: [DEFAULT_IDENTITY] }),
      EDGE_RULES,
    );
    if (devices.size + rules.length > 0) identities.push(DEFAULT_IDENTITY);
  }
  // An agent that has MPLS routes has this device too.
  return devices.has(ROUTE_DEVICE) ? { identities } : { identities, labels: [] };
}

function including(record: OwnershipRecord, identity: RouteIdentity): OwnershipRecord {
  if (hasIdentity(identity, record.identities)) return record;
  return { ...record, identities: [...record.identities, identity] };
}

/** Returns the state directory's record, or else what the kernel's entries show, with the `assumed` identity added. */
export async function findEarlierAgent(
  netlink: Netlink,
  recorded: OwnershipRecord | undefined,
  assumed?: RouteIdentity,
): Promise<OwnershipRecord> {
  const found = recorded && recorded.identities.length > 0 ? recorded : await inferFromKernel(netlink);
  return assumed ? including(found, assumed) : found;
}

/** Throws a UserError if taking on this identity would make another program's routes ours. */
export async function requireUnused(
  netlink: Netlink,
  identity: RouteIdentity,
  ours: readonly RouteIdentity[],
): Promise<void> {
  if (hasIdentity(identity, [...ours, DEFAULT_IDENTITY])) return;
  // Under a firewall, steered prefixes have routes at the metric below ours.
  const steered = new Set(
    (await listBpfRoutes(netlink, identity.protocol))
      .filter(({ metric, program = '' }) => metric === identity.metric && isOwnProgram(program))
      .map(({ prefix }) => prefix),
  );
  for (const family of IP_FAMILIES) {
    const route = (await listOwnRoutes(netlink, family, [identity])).find(
      ({ prefix }) => !steered.has(prefix),
    );
    if (!route) continue;
    throw new UserError(
      `routes that sr6 has no record of, such as ${route.prefix}, have protocol ${identity.protocol} and metric ` +
        `${identity.metric}; choose another kernel.protocol or kernel.metric, or delete them if sr6 left them`,
    );
  }
}

/**
 * Finds the identities to adopt at a start. If the record is lost, an earlier agent's device shows that routes with
 * the configured identity are ours.
 */
export async function takeOver(
  netlink: Netlink,
  recorded: OwnershipRecord | undefined,
  configured: RouteIdentity,
): Promise<OwnershipRecord> {
  const found = await findEarlierAgent(netlink, recorded);
  if (recorded || (await ownDevices(netlink)).size === 0)
    await requireUnused(netlink, configured, found.identities);
  return including(found, configured);
}

/** Read-only, for `sr6 doctor`. It works with or without a state directory and a configuration. */
export async function readOwnedEntries(
  netlink: Netlink,
  stateDir?: string,
  configured = DEFAULT_IDENTITY,
): Promise<OwnedEntries> {
  const recorded = stateDir === undefined ? undefined : readOwnershipFile(stateDir);
  return new OwnedEntries(await findEarlierAgent(netlink, recorded, recorded ? undefined : configured));
}
