import { ADDRESS_BITS, prefixOf, type Address, type Prefix } from '../../base/ip.js';
import type { BackendRoute } from '../backend.js';

/** How long until a larger packet is tried again (RFC 8201 §4). */
const LIFETIME = 600_000;
/** The lowest path MTU that Linux accepts from ICMP Fragmentation Needed. */
const MIN_IPV4_MTU = 552;

/**
 * The path MTUs of steered IPv4 prefixes, learnt from Packet Too Big. With that MTU on its route, the kernel
 * fragments a packet without DF before it is encapsulated (RFC 1812 §4.2.2.7).
 */
export class PathMtus {
  private readonly learned = new Map<Prefix, { readonly mtu: number; readonly expiry: number }>();
  private current = new Map<Prefix, number>();

  /** Returns true if a route has to change. */
  learn(destination: Address, reported: number, now: number): boolean {
    const mtu = Math.max(reported, MIN_IPV4_MTU);
    for (let length = ADDRESS_BITS.ipv4; length >= 0; length--) {
      const prefix = prefixOf(destination, length);
      const current = this.current.get(prefix);
      if (current === undefined) continue;
      if (mtu >= current) return false;
      this.current.set(prefix, mtu);
      this.learned.set(prefix, { mtu, expiry: now + LIFETIME });
      return true;
    }
    return false;
  }

  /** Returns true if a route has to change. */
  expire(now: number): boolean {
    const before = this.learned.size;
    for (const [prefix, { expiry }] of this.learned) if (expiry <= now) this.learned.delete(prefix);
    return this.learned.size < before;
  }

  /** Gives the routes the MTUs that were learned. */
  applyTo(routes: readonly BackendRoute[]): BackendRoute[] {
    this.current = new Map();
    return routes.map((route) => {
      if (route.mtu === undefined) return route;
      const mtu = Math.min(route.mtu, this.learned.get(route.prefix)?.mtu ?? Infinity);
      this.current.set(route.prefix, mtu);
      return { ...route, mtu };
    });
  }
}
