/** Which back end holds each entry, and whether hardware took our routes, which only the kernel knows. */
import type { Prefix } from '../base/ip.js';
import type { Netlink } from '../linux/netlink/client.js';
import {
  listOwnRoutes,
  offloadFlagsOf,
  type OffloadFlag,
  type RouteIdentity,
} from '../linux/netlink/route.js';
import type { BackendRoute, BackendView } from './backend.js';
import type { EntryView, InstalledView } from './view.js';

function hooksOf(holder: string, kind: EntryView['kind'], backend: BackendView): string[] {
  if (holder === 'kernel') return [kind === 'sid' ? 'seg6local' : 'seg6'];
  const attached = backend.hooks.filter(({ error }) => error === undefined).map(({ hook }) => hook);
  // Only the routes lead to a policy, and they end at the one hook that is on the way out.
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
  for (const family of ['ipv6', 'ipv4'] as const) {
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
