/**
 * What a lab derives from a position in its file, counted from 1. Locators are in fc00::/32 and all other
 * IPv6 addresses in 2001:db8::/32, so no SID can be a host's address.
 */
import { addressFromBytes, type Address, type IpFamily, type Prefix } from '../../base/ip.js';

/** Each of the four IPv4 ranges below has this many /24s. */
export const MAX_SUBNETS = 0x3fff;

const LAST_PRIVATE_TWO_OCTET_AS = 65534;

export interface Subnet {
  readonly prefix: Prefix;
  readonly addresses: readonly [Address, Address];
}

function ipv4(...bytes: number[]): Address {
  return addressFromBytes(Uint8Array.from(bytes));
}

export function routerDefaults(position: number): {
  asn: number;
  id: Address;
  locator: Prefix;
  loopback: Address[];
} {
  const id = ipv4(10, 0, position >> 8, position);
  return {
    asn: position + (65000 + position <= LAST_PRIVATE_TWO_OCTET_AS ? 65000 : 4_200_000_000),
    id,
    locator: `fc00:0:${position.toString(16)}::/48`,
    loopback: [`2001:db8:ff::${position.toString(16)}`, id],
  };
}

export function peerDefaults(position: number): { asn: number; id: Address; networks: Prefix[] } {
  const at = (host: number): Address => ipv4(100, 64 + (position >> 8), position, host);
  return {
    asn: position + (64512 + position <= 65000 ? 64512 : 4_210_000_000),
    id: at(1),
    networks: [`2001:db8:200:${position.toString(16)}::/64`, `${at(0)}/24`],
  };
}

function subnet(range: number, position: number, family: IpFamily): Subnet {
  if (family === 'ipv6') {
    const network = `2001:db8:${range}:${position.toString(16)}::`;
    return { prefix: `${network}/64`, addresses: [`${network}1`, `${network}2`] };
  }
  const at = (host: number): Address => ipv4(10, range + (position >> 8), position, host);
  return { prefix: `${at(0)}/24`, addresses: [at(1), at(2)] };
}

/** The router has the first address, and the host the second. */
export function hostSubnet(position: number, family: IpFamily): Subnet {
  return subnet(100, position, family);
}

export function linkSubnet(position: number, family: IpFamily): Subnet {
  return subnet(190, position, family);
}
