import type { Address } from './ip.js';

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
  /** Only those that can be used: duplicate address detection has finished. */
  readonly addresses: readonly { readonly address: Address; readonly prefixLength: number }[];
}

/** By name. */
export type Interfaces = ReadonlyMap<string, NetInterface>;
