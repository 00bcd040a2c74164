/** The addresses of interfaces (linux/if_addr.h). */
import { addressFromBytes, type Address } from '../../base/ip.js';
import type { Netlink } from './client.js';
import { ADDRESS_FAMILY, readAttributes } from './message.js';

export const RTM_NEWADDR = 20;
export const RTM_DELADDR = 21;
const RTM_GETADDR = 22;
const IFA = { ADDRESS: 1, LOCAL: 2 };
const IFA_F_DADFAILED = 0x08;
const IFA_F_TENTATIVE = 0x40;
const IFA_F_PERMANENT = 0x80;
const IFADDRMSG_SIZE = 8;

export interface InterfaceAddress {
  readonly index: number;
  readonly address: Address;
  readonly prefixLength: number;
  /** The far end of a point-to-point address. One local address can have several. */
  readonly peer: Address;
  /** Duplicate address detection has finished, and found no duplicate. */
  readonly usable: boolean;
  readonly permanent: boolean;
}

export function decodeAddress(body: Buffer): InterfaceAddress | undefined {
  if (!Object.values(ADDRESS_FAMILY).includes(body.readUInt8(0))) return undefined;
  const attributes = readAttributes(body, IFADDRMSG_SIZE);
  const peer = attributes.get(IFA.ADDRESS);
  const local = attributes.get(IFA.LOCAL) ?? peer;
  if (!local) return undefined;
  return {
    index: body.readUInt32LE(4),
    address: addressFromBytes(local),
    prefixLength: body.readUInt8(1),
    peer: addressFromBytes(peer ?? local),
    usable: (body.readUInt8(2) & (IFA_F_TENTATIVE | IFA_F_DADFAILED)) === 0,
    permanent: (body.readUInt8(2) & IFA_F_PERMANENT) !== 0,
  };
}

export function listAddresses(netlink: Netlink): Promise<InterfaceAddress[]> {
  return netlink.dump(
    'list the addresses',
    (writer) => writer.begin(RTM_GETADDR, 0).u32(0).u32(0),
    decodeAddress,
  );
}
