/** The neighbour table (linux/neighbour.h). */
import { hasCode } from '../../base/errors.js';
import { familyOf, type Address } from '../../base/ip.js';
import type { Netlink } from './client.js';
import { ADDRESS_FAMILY, type Request } from './message.js';

const RTM = { NEWNEIGH: 28, GETNEIGH: 30 };
const NDA_DST = 1;
const NDMSG = { state: 8, flags: 10 };
const NUD_STALE = 0x04;
const NTF = { USE: 0x01, EXT_LEARNED: 0x10 };

function request(type: number, interfaceIndex: number, address: Address, flags: number): Request {
  return (writer) => {
    writer.begin(type, 0).u32(ADDRESS_FAMILY[familyOf(address)]).u32(interfaceIndex);
    writer.u16(0).u8(flags).u8(0).addressAttribute(NDA_DST, address);
  };
}

/**
 * Has the kernel probe the neighbour if its entry is stale, as it would on sending a packet there. Other entries
 * are left alone, since the request would also end their being permanent or externally learned.
 */
export async function probeIfStale(
  netlink: Netlink,
  interfaceIndex: number,
  address: Address,
): Promise<void> {
  const isStale = (body: Buffer): boolean =>
    body.readUInt16LE(NDMSG.state) === NUD_STALE && (body.readUInt8(NDMSG.flags) & NTF.EXT_LEARNED) === 0;
  try {
    if (
      await netlink.get(
        `read the neighbour ${address}`,
        request(RTM.GETNEIGH, interfaceIndex, address, 0),
        isStale,
      )
    )
      await netlink.request(
        `probe the neighbour ${address}`,
        request(RTM.NEWNEIGH, interfaceIndex, address, NTF.USE),
      );
  } catch (error) {
    // The next packet resolves an entry that has gone.
    if (!hasCode(error, 'ENOENT') && !hasCode(error, 'ENODEV')) throw error;
  }
}
