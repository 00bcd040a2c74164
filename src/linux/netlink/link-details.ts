/** What the agent need not follow of a device, but setting a host up has to know (linux/if_link.h). */
import type { Netlink } from './client.js';
import { decodeLink, dumpLinks, IFINFOMSG_SIZE, type Link } from './link.js';
import { readAttributes } from './message.js';

const IFLA = { MAX_MTU: 51, PERM_ADDRESS: 54 };
const IFF = { UP: 0x1, LOOPBACK: 0x8 };

export interface LinkDetails extends Link {
  /** Administratively up, with or without carrier. */
  readonly enabled: boolean;
  readonly loopback: boolean;
  readonly maxMtu: number;
  /** The address that the hardware came with, in hex. */
  readonly permanentMac: string | undefined;
}

function decode(body: Buffer): LinkDetails | undefined {
  const link = decodeLink(body);
  if (!link) return undefined;
  const attributes = readAttributes(body, IFINFOMSG_SIZE);
  const flags = body.readUInt32LE(8);
  const maxMtu = attributes.get(IFLA.MAX_MTU)?.readUInt32LE() ?? 0;
  return {
    ...link,
    enabled: (flags & IFF.UP) !== 0,
    loopback: (flags & IFF.LOOPBACK) !== 0,
    maxMtu: maxMtu === 0 ? Infinity : maxMtu,
    permanentMac: attributes.get(IFLA.PERM_ADDRESS)?.toString('hex'),
  };
}

export function listLinkDetails(netlink: Netlink): Promise<LinkDetails[]> {
  return dumpLinks(netlink, 'list the interfaces', decode);
}
