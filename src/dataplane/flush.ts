import { messageOf, UserError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Stored } from '../base/stored.js';
import { Netlink } from '../linux/netlink/client.js';
import type { Request } from '../linux/netlink/message.js';
import { deleteNextHop, listNextHops, mayChangeRouting } from '../linux/netlink/next-hop.js';
import { NetlinkError } from '../linux/netlink/refusal.js';
import {
  DEFAULT_IDENTITY,
  deleteRoute,
  listOwnRoutes,
  listRoutes,
  neighborsOf,
} from '../linux/netlink/route.js';
import { restoreHostSettings } from './host/host-settings.js';
import type { OriginalSettings } from './host/original-settings.js';
import { PROBE_ROUTES } from './kernel/probe.js';
import { clearBackend } from './leftovers.js';
import { findEarlierAgent } from './reconcile/earlier-agent.js';
import { EDGE_RULES } from './reconcile/edge-rules.js';
import { Claim, type OwnershipRecord } from './reconcile/ownership.js';
import { setRules } from './reconcile/rules.js';

async function deleteAll(netlink: Netlink, noun: string, requests: Request[]): Promise<void> {
  for (const refusal of (await netlink.batch(requests)).values())
    if (!['ESRCH', 'ENOENT'].includes(refusal.code)) throw new NetlinkError(`delete a ${noun}`, refusal);
}

async function removeRoutes(netlink: Netlink, { identities }: Claim): Promise<void> {
  const routes = [
    await listOwnRoutes(netlink, 'ipv6', identities),
    await listOwnRoutes(netlink, 'ipv4', identities),
    await listRoutes(netlink, 'ipv6', PROBE_ROUTES),
  ];
  await deleteAll(
    netlink,
    'route',
    routes.flat().map((route) => deleteRoute(route, neighborsOf(route.target))),
  );
}

async function removeEdgeRules(netlink: Netlink, claim: Claim): Promise<void> {
  const [fault] = await setRules(netlink, claim, EDGE_RULES, []);
  if (fault) throw new NetlinkError('delete a routing rule', fault);
}

async function removeNextHops(netlink: Netlink, claim: Claim): Promise<void> {
  const own = (await listNextHops(netlink)).filter((object) => claim.hasNextHop(object));
  const requests = own.map(({ id }) => deleteNextHop(id));
  await deleteAll(netlink, 'next hop', requests);
}

/**
 * Removes all that any agent left in this network namespace, and says which settings have to stay. A step that
 * fails does not stop the others.
 */
export async function flushDataplane(
  originals: OriginalSettings,
  store: Stored<OwnershipRecord>,
  log: Log,
): Promise<string[]> {
  const netlink = new Netlink();
  const faults: string[] = [];
  let remarks: string[];
  const note = (error: unknown): number => faults.push(messageOf(error));
  try {
    if (!(await mayChangeRouting(netlink))) throw new UserError('flushing needs root');
    const recorded = store.load();
    const claim = new Claim(
      await findEarlierAgent(netlink, recorded, recorded ? undefined : DEFAULT_IDENTITY),
    );
    await removeRoutes(netlink, claim).catch(note);
    await removeNextHops(netlink, claim).catch(note);
    for (const backend of ['ebpf', 'kernel'] as const)
      await clearBackend(backend, { netlink, claim, originals, log }).catch(note);
    await removeEdgeRules(netlink, claim).catch(note);
    if (recorded && faults.length === 0) store.save({ identities: [], labels: [] });
    remarks = await restoreHostSettings(netlink, log, originals);
  } finally {
    netlink.close();
  }
  if (faults.length > 0) throw new UserError(faults.join('\n'));
  return remarks;
}
