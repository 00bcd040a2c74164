/** Removes what an earlier agent left: an unused back end at a start, or everything for `sr6 flush`. */
import { messageOf, UserError } from '../base/errors.js';
import { IP_FAMILIES } from '../base/ip.js';
import type { Log } from '../base/log.js';
import type { Stored } from '../base/stored.js';
import { detachProgram } from '../linux/bpf/tc.js';
import { detachLeftoverXdp, listXdpPrograms } from '../linux/bpf/xdp.js';
import { Netlink } from '../linux/netlink/client.js';
import { deleteLink, findLink, listLinks } from '../linux/netlink/link.js';
import { NetlinkError, type Request } from '../linux/netlink/message.js';
import { deleteNextHop, listNextHops, mayChangeRouting } from '../linux/netlink/next-hop.js';
import {
  DEFAULT_IDENTITY,
  deleteRoute,
  listOwnRoutes,
  listRoutes,
  neighborsOf,
} from '../linux/netlink/route.js';
import type { BackendName } from './backend.js';
import { detachExitPrograms } from './ebpf/exit-hooks.js';
import { ENTRY_DEVICE, ROUTE_DEVICE } from './host/device-names.js';
import { restoreHostSettings } from './host/host-settings.js';
import type { OriginalSettings } from './host/original-settings.js';
import { clearEncapsulations } from './kernel/encapsulation-table.js';
import { LabelRoutes } from './kernel/label-routes.js';
import { Seg6Settings } from './kernel/policies.js';
import { PROBE_ROUTES } from './kernel/probe.js';
import { findEarlierAgent } from './reconcile/earlier-agent.js';
import { EDGE_RULES } from './reconcile/edge-rules.js';
import { removeFirewallRoutes } from './reconcile/firewall-routes.js';
import { OwnedEntries, type OwnershipRecord } from './reconcile/ownership.js';
import { setRules } from './reconcile/rules.js';

interface Host {
  readonly netlink: Netlink;
  readonly owned: OwnedEntries;
  readonly originals: OriginalSettings;
  readonly log: Log;
}

/** Left attached, the programs would keep forwarding by their old maps, ahead of every route. */
async function detachPrograms({ netlink, owned }: Host): Promise<void> {
  await removeFirewallRoutes(netlink, owned);
  for (const [index, attached] of await listXdpPrograms(netlink))
    await detachLeftoverXdp(netlink, index, attached);
  for (const { index } of await listLinks(netlink)) await detachProgram(netlink, index, 'ingress');
  await detachExitPrograms(netlink);
}

async function clearKernelBackend({ netlink, owned, originals, log }: Host): Promise<void> {
  await clearEncapsulations(netlink, owned);
  await new LabelRoutes(netlink, owned, originals).clear();
  const settings = new Seg6Settings(log, originals);
  try {
    await settings.restore();
  } finally {
    settings.close();
  }
}

const LEFTOVERS = {
  ebpf: { device: ENTRY_DEVICE, clear: detachPrograms },
  kernel: { device: ROUTE_DEVICE, clear: clearKernelBackend },
};

async function hasDevice(netlink: Netlink, backend: BackendName): Promise<boolean> {
  return (await findLink(netlink, LEFTOVERS[backend].device))?.kind === 'veth';
}

/**
 * The device marks that a back end has left something, so it is deleted last. The rest is searched for even without
 * it.
 */
export async function clearBackend(backend: BackendName, host: Host): Promise<void> {
  const { device, clear } = LEFTOVERS[backend];
  await clear(host);
  if (await hasDevice(host.netlink, backend)) await deleteLink(host.netlink, device);
}

export async function removeLeftovers(backend: BackendName, host: Host): Promise<void> {
  const { netlink, log } = host;
  try {
    if (!(await hasDevice(netlink, backend))) return;
    await clearBackend(backend, host);
    log.info({ backend }, 'removed what an earlier agent left of another back end');
  } catch (error) {
    log.warn({ backend, reason: messageOf(error) }, 'cannot remove what an earlier agent left');
  }
}

/** Whether an earlier agent's entries still forward. A device is enough, since labels need no IP route. */
export async function hasLeftovers(netlink: Netlink, owned: OwnedEntries): Promise<boolean> {
  for (const backend of ['ebpf', 'kernel'] as const) if (await hasDevice(netlink, backend)) return true;
  for (const family of IP_FAMILIES)
    if ((await listOwnRoutes(netlink, family, owned.identities)).length > 0) return true;
  return false;
}

async function deleteAll(netlink: Netlink, noun: string, requests: Request[]): Promise<void> {
  for (const refusal of (await netlink.batch(requests)).values())
    if (!['ESRCH', 'ENOENT'].includes(refusal.code)) throw new NetlinkError(`delete a ${noun}`, refusal);
}

async function removeRoutes(netlink: Netlink, { identities }: OwnedEntries): Promise<void> {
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

async function removeEdgeRules(netlink: Netlink, owned: OwnedEntries): Promise<void> {
  const [fault] = await setRules(netlink, owned, EDGE_RULES, []);
  if (fault) throw new NetlinkError('delete a routing rule', fault);
}

async function removeNextHops(netlink: Netlink, owned: OwnedEntries): Promise<void> {
  const own = (await listNextHops(netlink)).filter((object) => owned.hasNextHop(object));
  const requests = own.map(({ id }) => deleteNextHop(id));
  await deleteAll(netlink, 'next hop', requests);
}

/**
 * Removes all that any agent left in this network namespace, and returns remarks on the settings that have to stay. A
 * step that fails does not stop the others.
 */
export async function flushDataplane(
  originals: OriginalSettings,
  store: Stored<OwnershipRecord>,
  log: Log,
): Promise<string[]> {
  const netlink = new Netlink();
  const faults: string[] = [];
  let remarks: string[];
  const recordFault = (error: unknown): number => faults.push(messageOf(error));
  try {
    if (!(await mayChangeRouting(netlink))) throw new UserError('flushing needs root');
    const recorded = store.load();
    const owned = new OwnedEntries(
      await findEarlierAgent(netlink, recorded, recorded ? undefined : DEFAULT_IDENTITY),
    );
    await removeRoutes(netlink, owned).catch(recordFault);
    await removeNextHops(netlink, owned).catch(recordFault);
    for (const backend of ['ebpf', 'kernel'] as const)
      await clearBackend(backend, { netlink, owned, originals, log }).catch(recordFault);
    await removeEdgeRules(netlink, owned).catch(recordFault);
    if (recorded && faults.length === 0) store.save({ identities: [], labels: [] });
    remarks = await restoreHostSettings(netlink, log, originals);
  } finally {
    netlink.close();
  }
  if (faults.length > 0) throw new UserError(faults.join('\n'));
  return remarks;
}
