import { messageOf, UserError } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { Netlink } from '../linux/netlink/client.js';
import type { Request } from '../linux/netlink/message.js';
import { deleteNextHop, listNextHops, mayChangeRouting } from '../linux/netlink/next-hop.js';
import { NetlinkError } from '../linux/netlink/refusal.js';
import { deleteRoute, listOwnRoutes, RT_TABLE_MAIN, SR6_PROTOCOL } from '../linux/netlink/route.js';
import { NO_EDGE, setEdgeRules } from './edge-rules.js';
import { restoreHostSettings } from './host-settings.js';
import { PROBE_TABLE } from './kernel/probe.js';
import { clearBackend } from './leftovers.js';
import type { OriginalSettings } from './original-settings.js';

async function deleteAll(netlink: Netlink, noun: string, requests: Request[]): Promise<void> {
  for (const refusal of (await netlink.batch(requests)).values())
    if (!['ESRCH', 'ENOENT'].includes(refusal.code)) throw new NetlinkError(`delete a ${noun}`, refusal);
}

async function removeRoutes(netlink: Netlink): Promise<void> {
  for (const table of [RT_TABLE_MAIN, PROBE_TABLE]) {
    for (const family of ['ipv6', 'ipv4'] as const) {
      const routes = await listOwnRoutes(netlink, family, { table });
      const requests = routes.map(({ prefix, metric }) => deleteRoute(prefix, metric, table));
      await deleteAll(netlink, 'route', requests);
    }
  }
}

async function removeNextHops(netlink: Netlink): Promise<void> {
  const own = (await listNextHops(netlink)).filter(({ protocol }) => protocol === SR6_PROTOCOL);
  const requests = own.map(({ id }) => deleteNextHop(id));
  await deleteAll(netlink, 'next hop', requests);
}

/**
 * Removes all that any agent left in this network namespace, and says which settings have to stay. A step that
 * fails does not stop the others.
 */
export async function flushDataplane(originals: OriginalSettings, log: Log): Promise<string[]> {
  const netlink = new Netlink();
  const faults: string[] = [];
  let remarks: string[];
  const note = (error: unknown): number => faults.push(messageOf(error));
  try {
    if (!(await mayChangeRouting(netlink))) throw new UserError('flushing needs root');
    await removeRoutes(netlink).catch(note);
    await removeNextHops(netlink).catch(note);
    for (const backend of ['ebpf', 'kernel'] as const)
      await clearBackend(backend, { netlink, originals, log }).catch(note);
    for (const fault of await setEdgeRules(netlink, NO_EDGE)) note(fault);
    remarks = await restoreHostSettings(netlink, log, originals);
  } finally {
    netlink.close();
  }
  if (faults.length > 0) throw new UserError(faults.join('\n'));
  return remarks;
}
