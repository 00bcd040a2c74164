/** Chooses among an interface's addresses. */
import { prefixContains, prefixOf, type Address } from '../../base/ip.js';
import type { NetInterface, OwnAddress } from '../../model/interface.js';

/** Permanent addresses come first, because a neighbour is configured with one of those. */
export function rankedAddresses(device: NetInterface | undefined): OwnAddress[] {
  return device?.addresses.toSorted((a, b) => Number(a.dynamic ?? false) - Number(b.dynamic ?? false)) ?? [];
}

function inSubnetOf(device: NetInterface | undefined, neighbor: Address): OwnAddress[] {
  return rankedAddresses(device).filter(({ address, prefixLength }) =>
    prefixContains(prefixOf(address, prefixLength), neighbor),
  );
}

export function addressTowards(device: NetInterface, neighbor: Address): Address | undefined {
  return inSubnetOf(device, neighbor)[0]?.address;
}

/** The permanent address to connect from, where the kernel might choose a dynamic one (RFC 6724 §5). */
export function sourceTowards(device: NetInterface | undefined, neighbor: Address): Address | undefined {
  if (!device?.addresses.some(({ dynamic }) => dynamic)) return undefined;
  return inSubnetOf(device, neighbor).find(({ dynamic }) => !dynamic)?.address;
}
