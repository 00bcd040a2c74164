import { familyOf, isLinkLocal, prefixContains, type Address, type IpFamily } from '../../../base/ip.js';
import type { Interfaces, NetInterface } from '../../../model/interface.js';
import { rankedAddresses } from '../own-addresses.js';
import type { EstablishedSession } from '../session/state-machine.js';

export const UNICAST_FAMILIES = ['ipv6-unicast', 'ipv4-unicast'] as const;
export type UnicastFamily = (typeof UNICAST_FAMILIES)[number];

export const IP_FAMILY: Record<UnicastFamily, IpFamily> = { 'ipv6-unicast': 'ipv6', 'ipv4-unicast': 'ipv4' };

const HOST_SCOPE = ['127.0.0.0/8', '::1/128'];

function addressesOf(device: NetInterface | undefined): Address[] {
  return rankedAddresses(device).map(({ address }) => address);
}

/**
 * Our next hop for a family, or why there is none. It is the session's own address, or else another one of the
 * same interface.
 */
export function ownNextHop(
  family: UnicastFamily,
  session: EstablishedSession,
  interfaces: Interfaces,
): Address[] | string {
  const { localAddress, interface: link } = session;
  const device =
    link === undefined
      ? [...interfaces.values()].find((one) => addressesOf(one).includes(localAddress))
      : interfaces.get(link);
  const others = addressesOf(device).filter((one) => !HOST_SCOPE.some((range) => prefixContains(range, one)));
  const own = [localAddress, ...others];
  const ipv4 = own.find((address) => familyOf(address) === 'ipv4');
  // RFC 2545 §3. A link without a global address has its link-local one in both places.
  const linkLocal = link === undefined ? undefined : own.find(isLinkLocal);
  const global = own.find((address) => familyOf(address) === 'ipv6' && !isLinkLocal(address)) ?? linkLocal;
  const ipv6 = [global, linkLocal].filter((address) => address !== undefined);
  const lacking = `the interface of ${localAddress} has no`;

  if (family === 'ipv6-unicast') return ipv6.length > 0 ? ipv6 : `${lacking} IPv6 address`;
  // A distant peer is known to reach the session's address, but no other.
  const overIpv6 = familyOf(localAddress) === 'ipv6';
  if (session.extendedNextHop && overIpv6 && (link === undefined || ipv4 === undefined)) return ipv6;
  return ipv4 === undefined ? `${lacking} IPv4 address, and the peer takes no IPv6 next hop` : [ipv4];
}
