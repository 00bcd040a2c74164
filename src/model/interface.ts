import type { Address } from '../base/ip.js';

export const LOOPBACK_INDEX = 1;

/** A network interface of this host. */
export interface NetInterface {
  readonly name: string;
  readonly index: number;
  /** Administratively up, with carrier. */
  readonly up: boolean;
  readonly mtu: number;
  /** In bits a second; absent while it is down, or if its driver does not tell. */
  readonly speed?: number;
  /** Colon-separated hex; absent on a device without an Ethernet header. */
  readonly mac?: string;
  /** The driver's kind, such as veth or bond; absent on a physical device. */
  readonly kind?: string;
  /** The index of the device that it is stacked on, as a VLAN is. */
  readonly lower?: number;
  /** The ports of a bond, a team or a bridge, by name; absent on any other device. */
  readonly members?: readonly BundleMember[];
  /** Only those that can be used: duplicate address detection has finished. */
  readonly addresses: readonly OwnAddress[];
}

export interface OwnAddress {
  readonly address: Address;
  readonly prefixLength: number;
  /** It has a lifetime, as one from SLAAC or DHCP does. */
  readonly dynamic?: boolean;
}

export interface BundleMember {
  readonly name: string;
  /** The member's identifier in TLV 1172. */
  readonly index: number;
  /** It has carrier, and the bundle may send on it: under LACP, it is distributing. */
  readonly working: boolean;
}

/** By name. */
export type Interfaces = ReadonlyMap<string, NetInterface>;
