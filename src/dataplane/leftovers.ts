/**
 * What a killed agent left of a back end that this one does not use. A back end that is in use adopts its own.
 * The device is the sign that there is something, so it goes last.
 */
import { messageOf } from '../base/errors.js';
import type { Log } from '../base/log.js';
import { detachProgram } from '../linux/bpf/tc.js';
import { detachLeftoverXdp, listXdpPrograms } from '../linux/bpf/xdp.js';
import type { Netlink } from '../linux/netlink/client.js';
import { deleteLink, findLink, listLinks } from '../linux/netlink/link.js';
import { listOwnRoutes } from '../linux/netlink/route.js';
import type { BackendName } from './backend.js';
import { ENTRY_DEVICE } from './ebpf/device.js';
import { detachExitPrograms } from './ebpf/exit-hooks.js';
import type { OriginalSettings } from './host/original-settings.js';
import { ROUTE_DEVICE } from './kernel/device.js';
import { clearEncapsulations } from './kernel/encapsulation-table.js';
import { HeadendSettings } from './kernel/headend-settings.js';
import { LabelRoutes } from './kernel/label-routes.js';
import { removeFirewallRoutes } from './reconcile/firewall-routes.js';
import type { Claim } from './reconcile/ownership.js';

interface Host {
  readonly netlink: Netlink;
  readonly claim: Claim;
  readonly originals: OriginalSettings;
  readonly log: Log;
}

/** They would go on forwarding by their old maps, ahead of every route. */
async function detachPrograms({ netlink, claim }: Host): Promise<void> {
  await removeFirewallRoutes(netlink, claim);
  for (const [index, occupant] of await listXdpPrograms(netlink))
    await detachLeftoverXdp(netlink, index, occupant);
  for (const { index } of await listLinks(netlink)) await detachProgram(netlink, index, 'ingress');
  await detachExitPrograms(netlink);
}

async function removeRoutes({ netlink, claim, originals, log }: Host): Promise<void> {
  await clearEncapsulations(netlink, claim);
  await new LabelRoutes(netlink, claim, originals).clear();
  const settings = new HeadendSettings(log, originals);
  try {
    await settings.restore();
  } finally {
    settings.close();
  }
}

const LEFTOVERS = {
  ebpf: { device: ENTRY_DEVICE, clear: detachPrograms },
  kernel: { device: ROUTE_DEVICE, clear: removeRoutes },
};

async function hasDevice(netlink: Netlink, backend: BackendName): Promise<boolean> {
  return (await findLink(netlink, LEFTOVERS[backend].device))?.kind === 'veth';
}

/** Looks everywhere, even if the device is gone. */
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

/** Whether an earlier agent's entries still forward. A device may be all that there is: labels need no route. */
export async function hasLeftovers(netlink: Netlink, claim: Claim): Promise<boolean> {
  for (const backend of ['ebpf', 'kernel'] as const) if (await hasDevice(netlink, backend)) return true;
  for (const family of ['ipv6', 'ipv4'] as const)
    if ((await listOwnRoutes(netlink, family, claim.identities)).length > 0) return true;
  return false;
}
