/** The ARP and neighbour discovery caches (linux/neighbour.h). */
import { familyOf, type Address } from '../../base/ip.js';
import type { Netlink } from './client.js';
import { macToBytes } from './link.js';
import { ADDRESS_FAMILY, NLM_F } from './message.js';

const RTM_NEWNEIGH = 28;
const NDA = { DST: 1, LLADDR: 2 };
const NUD_PERMANENT = 0x80;

/** Adds or replaces a permanent entry on the interface with that index. */
export function addNeighbor(netlink: Netlink, index: number, address: Address, mac: string): Promise<void> {
  return netlink.request(`add the neighbour ${address}`, (writer) =>
    writer
      .begin(RTM_NEWNEIGH, NLM_F.CREATE | NLM_F.REPLACE)
      .u32(ADDRESS_FAMILY[familyOf(address)])
      .u32(index)
      .u32(NUD_PERMANENT)
      .addressAttribute(NDA.DST, address)
      .attribute(NDA.LLADDR, macToBytes(mac)),
  );
}
