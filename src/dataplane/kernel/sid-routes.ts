/**
 * SIDs as seg6local routes. A cross-connect cannot name its neighbour directly: most kernels drop the outgoing
 * interface, look a link-local next hop up on the incoming link, and send End.DX4's ARP for the inner
 * destination. So the action names an alias instead, whose own route has both the neighbour and the link.
 */
import { createHash } from 'node:crypto';
import {
  ADDRESS_BITS,
  addressFromBytes,
  addressToBytes,
  familyOf,
  splitPrefix,
  type Address,
  type IpFamily,
  type Prefix,
} from '../../base/ip.js';
import { prefixOfSid, type InstallState, type LocalSid } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import type { BackendRoute } from '../backend.js';
import type { KernelFeatures } from './probe.js';
import { actionOf, crossConnectFamily, kernelExits, MAX_WEIGHT } from './route-targets.js';

/** Never the destination of real traffic: discard-only (RFC 6666), and "this network" (RFC 1122 §3.2.1.3). */
export const ALIAS_BLOCKS: Record<IpFamily, Prefix> = { ipv6: '100::80:0:0:0/80', ipv4: '0.80.0.0/16' };

export interface SidRoutes {
  readonly sids: Map<Address, InstallState>;
  readonly routes: BackendRoute[];
  /** When an alias goes with its link, its packets must not follow a default route. */
  readonly discards: Prefix[];
}

/** The alias is a hash of the SID, so it is stable across restarts and differs from those of the neighbours. */
function aliasOf(sid: Address, family: IpFamily, taken: ReadonlySet<Address>): Address {
  const { address, length } = splitPrefix(ALIAS_BLOCKS[family]);
  const bytes = addressToBytes(address);
  for (let attempt = 0; ; attempt++) {
    createHash('sha256')
      .update(`${sid} ${attempt}`)
      .digest()
      .copy(bytes, length / 8);
    const alias = addressFromBytes(bytes);
    if (!taken.has(alias)) return alias;
  }
}

/** Returns the SID's routes, with its own route last, or the reason why it cannot be installed. */
function routesOf(
  local: LocalSid,
  device: number,
  interfaces: Interfaces,
  aliases: Set<Address>,
): BackendRoute[] | string {
  const { sid, behavior, structure, nextHop, exits } = local;
  const family = crossConnectFamily(behavior);
  const alias = family && aliasOf(sid, family, aliases);
  const seg6 = actionOf(behavior, structure, alias);
  if (typeof seg6 === 'string') return seg6;
  const owner = { sid };
  const route: BackendRoute = {
    prefix: prefixOfSid(local),
    owner,
    interfaceIndex: device,
    seg6,
    holders: ['kernel'],
  };
  if (alias === undefined) return [route];

  const wanted = exits ?? (nextHop && [nextHop]);
  if (!wanted) return 'it has no next hop';
  if (family === 'ipv6' && wanted.some(({ gateway }) => familyOf(gateway) !== 'ipv6'))
    return 'seg6local cannot send IPv6 to an IPv4 neighbour; eBPF can';
  const resolved = kernelExits(wanted, interfaces);
  if (typeof resolved === 'string') return resolved;
  const [first] = resolved;
  if (!first) return 'it has no next hop';
  if (resolved.some(({ weight }) => weight > MAX_WEIGHT))
    return `a route's weights are at most ${MAX_WEIGHT}, and these do not reduce to that; eBPF takes any`;
  aliases.add(alias);
  const prefix = `${alias}/${ADDRESS_BITS[familyOf(alias)]}`;
  const paths = resolved.map(({ weight, ...via }) => ({ seg6: undefined, weight, via }));
  const via = resolved.length > 1 ? { paths } : { gateway: first.gateway };
  return [{ prefix, owner, interfaceIndex: first.interfaceIndex, ...via }, route];
}

/** The kernel shifts only whole bytes. It would refuse the route, which in `auto` would fail the SID in eBPF too. */
function structureFault({ behavior, structure }: LocalSid): string | undefined {
  const lengths = [structure.block, structure.node + structure.function];
  if (!behavior.flavors.includes('next-csid') || lengths.every((bits) => bits % 8 === 0)) return undefined;
  return 'seg6local needs a locator block and a CSID of whole bytes';
}

/** An End.X that has no exit left acts as End. */
function withEndFallback(sid: LocalSid): LocalSid {
  const { behavior, exits } = sid;
  return behavior.name === 'End.X' && exits?.length === 0
    ? { ...sid, behavior: { ...behavior, name: 'End' } }
    : sid;
}

export function sidRoutes(
  wanted: readonly LocalSid[],
  features: KernelFeatures,
  device: number,
  interfaces: Interfaces,
): SidRoutes {
  const sids = new Map<Address, InstallState>();
  const routes: BackendRoute[] = [];
  const aliases = new Set<Address>();
  for (const sid of wanted.map(withEndFallback)) {
    const outcome =
      features.behaviorFault(sid.behavior) ??
      structureFault(sid) ??
      routesOf(sid, device, interfaces, aliases);
    if (typeof outcome !== 'string') routes.push(...outcome);
    sids.set(
      sid.sid,
      typeof outcome === 'string' ? { state: 'failed', reason: outcome } : { state: 'installed' },
    );
  }
  return { sids, routes, discards: [...new Set([...aliases].map((alias) => ALIAS_BLOCKS[familyOf(alias)]))] };
}
