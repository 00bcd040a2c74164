/** What is installed, as read from the kernel and not from our own records. */
import { IP_FAMILIES, type Address, type Prefix } from '../base/ip.js';
import { isOwnProgram } from '../linux/bpf/object.js';
import { Netlink } from '../linux/netlink/client.js';
import { lookUpRoute, type FoundRoute, type NoRoute } from '../linux/netlink/route-lookup.js';
import { RT_TABLE_MAIN, type RouteIdentity } from '../linux/netlink/route-message.js';
import { hasIdentity, listOwnRoutes, offloadFlagsOf, type OffloadFlag } from '../linux/netlink/route.js';
import type { Interfaces } from '../model/interface.js';
import type { BackendRoute, BackendView, FirewallView, SidBackend } from './backend.js';
import type { EntryView, InstalledView } from './view.js';

/** As `ip route` names them (linux/rtnetlink.h). */
const PROTOCOLS: Partial<Record<number, string>> = {
  ...{ 1: 'redirect', 2: 'kernel', 3: 'boot', 4: 'static', 9: 'ra', 11: 'zebra', 12: 'bird', 16: 'dhcp' },
  ...{ 18: 'keepalived', 42: 'babel', 186: 'bgp', 187: 'isis', 188: 'ospf', 189: 'rip', 192: 'eigrp' },
};
const TABLES: Partial<Record<number, string>> = { 253: 'default', [RT_TABLE_MAIN]: 'main', 255: 'local' };

export interface KernelRouteView extends Pick<FoundRoute, 'type' | 'prefix' | 'metric' | 'source'> {
  /** `sr6` if the route is ours, else a name such as `bgp`, or the number. */
  readonly protocol: string;
  readonly table: string;
  readonly nextHops: readonly { readonly interface: string; readonly gateway?: Address }[];
}

export interface Inspection {
  readonly route: KernelRouteView | NoRoute;
  /** Why the kernel would not take our route. */
  readonly refusal?: string;
  /** Present if the route is that of a SID or a policy. */
  readonly heldBy?: EntryView['heldBy'];
  /** Present if eBPF holds the entry. */
  readonly inEbpfMaps?: boolean;
  readonly firewall?: FirewallView;
}

export function inspectEntry(
  entry: BackendRoute,
  backend: SidBackend,
): Pick<Inspection, 'heldBy' | 'inEbpfMaps' | 'firewall'> {
  const view = backend.view();
  const heldBy = holdersOf(entry, view);
  const usesEbpf = heldBy.some((holder) => holder.backend === 'ebpf');
  return usesEbpf ? { heldBy, inEbpfMaps: backend.isInMaps?.(entry), firewall: view.firewall } : { heldBy };
}

export async function inspectRoute(
  address: Address,
  interfaces: Interfaces,
  own: readonly RouteIdentity[],
): Promise<Inspection['route']> {
  // On a shared socket, the question could wait behind a dump of the whole table.
  const netlink = new Netlink();
  const found = await lookUpRoute(netlink, address).finally(() => {
    netlink.close();
  });
  if (!('prefix' in found)) return found;
  const names = new Map([...interfaces.values()].map(({ index, name }) => [index, name]));
  const { hops, protocol, table, program = '', ...route } = found;
  return {
    ...route,
    protocol:
      table === RT_TABLE_MAIN && (hasIdentity(found, own) || isOwnProgram(program))
        ? 'sr6'
        : (PROTOCOLS[protocol] ?? String(protocol)),
    table: TABLES[table] ?? String(table),
    nextHops: hops.map(({ interfaceIndex = 0, gateway }) => ({
      interface: names.get(interfaceIndex) ?? `interface ${interfaceIndex}`,
      gateway,
    })),
  };
}

function hooksOf(holder: string, kind: EntryView['kind'], backend: BackendView): string[] {
  if (holder === 'kernel') return [kind === 'sid' ? 'seg6local' : 'seg6'];
  const attached = backend.hooks.filter(({ error }) => error === undefined).map(({ hook }) => hook);
  // Packets reach a policy only through its routes, which end at the entry device's egress hook.
  return [...new Set(attached)].filter((hook) => kind === 'sid' || hook.endsWith('egress'));
}

export function holdersOf({ owner, holders }: BackendRoute, backend: BackendView): EntryView['heldBy'] {
  return (holders ?? [backend.name]).map((name) => ({
    backend: name,
    hooks: hooksOf(name, 'sid' in owner ? 'sid' : 'policy', backend),
  }));
}

export async function readInstalled(
  netlink: Netlink,
  identities: readonly RouteIdentity[],
  entries: readonly BackendRoute[],
  backend: BackendView,
): Promise<InstalledView> {
  const offload = { offload: 0, trap: 0, 'offload-failed': 0 };
  const flagsByPrefix = new Map<Prefix, OffloadFlag[]>(entries.map(({ prefix }) => [prefix, []]));
  for (const family of IP_FAMILIES) {
    for (const route of await listOwnRoutes(netlink, family, identities, { flagged: true })) {
      for (const flag of offloadFlagsOf(route)) {
        offload[flag]++;
        flagsByPrefix.get(route.prefix)?.push(flag);
      }
    }
  }
  const describe = (route: BackendRoute): EntryView => {
    const { prefix, owner } = route;
    const [kind, entry] =
      'sid' in owner ? (['sid', owner.sid] as const) : (['policy', owner.policy] as const);
    return { kind, entry, prefix, heldBy: holdersOf(route, backend), flags: flagsByPrefix.get(prefix) ?? [] };
  };
  return { entries: entries.map(describe), offload };
}
