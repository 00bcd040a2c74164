import type { Netlink } from '../linux/netlink/client.js';
import { createVethPair, deleteLink, listLinks } from '../linux/netlink/link.js';

/** Makes one of our pairs anew. One that was renamed by hand, known by its MAC address, goes first. */
export async function recreatePair(
  netlink: Netlink,
  names: readonly [string, string],
  ownMac: string,
): Promise<void> {
  const remnant = (await listLinks(netlink)).find(({ kind, mac }) => kind === 'veth' && mac === ownMac);
  if (remnant) await deleteLink(netlink, remnant.name);
  await createVethPair(netlink, ...names);
}
