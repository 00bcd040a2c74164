/**
 * The seg6 routes, in a table of their own. In the main table one would encapsulate a received packet before the
 * kernel checks its size and hop limit, and the errors would go to the tunnel source instead of the sender. So
 * the main table forwards steered packets round the loop device, and a rule sends them here.
 */
import { isSameData } from '../../base/equal.js';
import { familyOf, IP_FAMILIES, type IpFamily, type Prefix } from '../../base/ip.js';
import type { Netlink } from '../../linux/netlink/client.js';
import { NetlinkError, type Refusal } from '../../linux/netlink/message.js';
import {
  deleteRoute,
  hasIdentity,
  listOwnRoutes,
  putRoute,
  type KernelRoute,
  type RouteTarget,
} from '../../linux/netlink/route.js';
import { LOOP_DEVICE } from '../host/device-names.js';
import type { OwnedEntries, Ownership } from '../reconcile/ownership.js';
import { setRules, type RuleKind } from '../reconcile/rules.js';

/** Far above the tables that people and VRFs use. */
const TABLE = 0x5000_0000;
const RULE = { interface: LOOP_DEVICE, action: { table: TABLE } };

function ruleKind(family: IpFamily): RuleKind {
  return {
    family,
    priority: 80,
    hasShape: ({ interface: name, destination, mark, action }) =>
      destination === undefined && !mark && isSameData({ interface: name, action }, RULE),
  };
}

/** Without a protocol, it removes the rule. */
async function setRule(
  netlink: Netlink,
  owned: OwnedEntries,
  family: IpFamily,
  protocol?: number,
): Promise<void> {
  const [fault] = await setRules(
    netlink,
    owned,
    ruleKind(family),
    protocol === undefined ? [] : [{ ...RULE, protocol }],
  );
  if (fault) throw new NetlinkError(`${fault.request} the routing rule for ${LOOP_DEVICE}`, fault);
}

async function deleteRoutes(netlink: Netlink, routes: readonly KernelRoute[]): Promise<void> {
  for (const refusal of (await netlink.batch(routes.map((route) => deleteRoute(route)))).values())
    if (refusal.code !== 'ESRCH') throw new NetlinkError('delete a seg6 route', refusal);
}

function leadsTo(route: KernelRoute | undefined, target: RouteTarget): boolean {
  return (
    route !== undefined &&
    (route.discards ?? false) === (target.kind === 'discard') &&
    isSameData(route.seg6, 'seg6' in target ? target.seg6 : undefined) &&
    isSameData(route.paths, 'paths' in target ? target.paths : undefined)
  );
}

/** Reads the table from the kernel, and makes it hold exactly these routes. Returns those that were refused. */
export async function setEncapsulations(
  netlink: Netlink,
  ownership: Ownership,
  wanted: ReadonlyMap<Prefix, RouteTarget>,
): Promise<Map<Prefix, Refusal>> {
  const { current } = ownership;
  const refused = new Map<Prefix, Refusal>();
  for (const family of IP_FAMILIES) {
    const routes = await listOwnRoutes(netlink, family, ownership.identities, { table: TABLE });
    const present = new Map(
      routes.filter((route) => hasIdentity(route, [current])).map((route) => [route.prefix, route]),
    );
    const ofFamily = [...wanted].filter(([prefix]) => familyOf(prefix) === family);
    const missing = ofFamily.filter(([prefix, target]) => !leadsTo(present.get(prefix), target));
    const refusals = await netlink.batch(
      missing.map(([prefix, target]) => putRoute('replace', { ...current, prefix, table: TABLE }, target)),
    );
    missing.forEach(([prefix], position) => {
      const refusal = refusals.get(position);
      if (refusal) refused.set(prefix, refusal);
    });
    await deleteRoutes(
      netlink,
      routes.filter((route) => !wanted.has(route.prefix) || !hasIdentity(route, [current])),
    );
    await setRule(netlink, ownership, family, ofFamily.length > 0 ? current.protocol : undefined);
  }
  return refused;
}

export async function clearEncapsulations(netlink: Netlink, owned: OwnedEntries): Promise<void> {
  for (const family of IP_FAMILIES) {
    await deleteRoutes(netlink, await listOwnRoutes(netlink, family, owned.identities, { table: TABLE }));
    await setRule(netlink, owned, family);
  }
}
