/**
 * The seg6 routes, in a table of their own. In the main table one would encapsulate a received packet before the
 * kernel checks its size and hop limit, and the errors would go to the tunnel source instead of the sender. So
 * the main table forwards steered packets round the loop device, and a rule sends them here.
 */
import { isDeepStrictEqual } from 'node:util';
import { familyOf, type IpFamily, type Prefix } from '../../base/ip.js';
import type { Netlink } from '../../linux/netlink/client.js';
import { NetlinkError, type Refusal } from '../../linux/netlink/refusal.js';
import {
  deleteRoute,
  listOwnRoutes,
  putRoute,
  type KernelRoute,
  type RouteTarget,
} from '../../linux/netlink/route.js';
import { createRule, deleteRule } from '../../linux/netlink/rule.js';
import { ROUTE_METRIC } from '../route-table.js';
import { LOOP_DEVICE } from './device.js';

/** Far above the tables that people and VRFs use. */
const TABLE = 0x5000_0000;
const RULE_PRIORITY = 80;

async function setRule(netlink: Netlink, family: IpFamily, wanted: boolean): Promise<void> {
  const rule = { family, priority: RULE_PRIORITY, interface: LOOP_DEVICE, table: TABLE };
  const refusal = (await netlink.batch([wanted ? createRule(rule) : deleteRule(rule)])).get(0);
  // A kernel without rules has none to delete.
  const harmless = wanted ? ['EEXIST'] : ['ENOENT', 'EOPNOTSUPP', 'EAFNOSUPPORT'];
  if (refusal && !harmless.includes(refusal.code))
    throw new NetlinkError(`${wanted ? 'add' : 'delete'} the routing rule for ${LOOP_DEVICE}`, refusal);
}

function leadsTo(route: KernelRoute | undefined, target: RouteTarget): boolean {
  return (
    route !== undefined &&
    (route.discards ?? false) === (target.kind === 'discard') &&
    isDeepStrictEqual(route.seg6, 'seg6' in target ? target.seg6 : undefined) &&
    isDeepStrictEqual(route.paths, 'paths' in target ? target.paths : undefined)
  );
}

/** Makes the table, as read from the kernel, hold just these. Returns the routes that were refused. */
export async function setEncapsulations(
  netlink: Netlink,
  wanted: ReadonlyMap<Prefix, RouteTarget>,
): Promise<Map<Prefix, Refusal>> {
  const refused = new Map<Prefix, Refusal>();
  for (const family of ['ipv6', 'ipv4'] as const) {
    const routes = await listOwnRoutes(netlink, family, { table: TABLE });
    const present = new Map(routes.map((route) => [route.prefix, route]));
    const ofFamily = [...wanted].filter(([prefix]) => familyOf(prefix) === family);
    const missing = ofFamily.filter(([prefix, target]) => !leadsTo(present.get(prefix), target));
    const stale = routes.filter(({ prefix }) => !wanted.has(prefix));
    const refusals = await netlink.batch([
      ...missing.map(([prefix, target]) => putRoute('replace', prefix, ROUTE_METRIC, target, TABLE)),
      ...stale.map(({ prefix, metric }) => deleteRoute(prefix, metric, TABLE)),
    ]);
    for (const [position, refusal] of refusals) {
      const [prefix] = missing[position] ?? [];
      if (prefix !== undefined) refused.set(prefix, refusal);
      else if (refusal.code !== 'ESRCH') throw new NetlinkError('delete a seg6 route', refusal);
    }
    await setRule(netlink, family, ofFamily.length > 0);
  }
  return refused;
}
