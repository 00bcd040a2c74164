/** Which links find their neighbour by router advertisements. */
import { familyOf, isLinkLocal, type Address } from '../base/ip.js';
import type { LinkConfig } from './config.js';

/** The neighbour's address on a numbered link. A link-local address leaves the link unnumbered. */
export function numberedNeighbor({ neighbor }: LinkConfig): Address | undefined {
  return neighbor === undefined || isLinkLocal(neighbor) ? undefined : neighbor;
}

/** Router advertisements are exchanged on every link that is not numbered in IPv6. */
export function wantsDiscovery(link: LinkConfig): boolean {
  const neighbor = numberedNeighbor(link);
  return neighbor === undefined || familyOf(neighbor) === 'ipv4';
}
