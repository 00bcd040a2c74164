/** Which devices are the members of which bundle. */
import type { BundleMember } from '../model/interface.js';
import type { Link } from './netlink/link.js';

const BUNDLE_KINDS = new Set<string | undefined>(['bond', 'team', 'bridge']);

function isWorking({ up, port }: Link, { lacp }: Link): boolean {
  return up && port?.enabled === true && (!lacp || port.aggregator === lacp.activeAggregator);
}

/** Both maps go by interface index. Members are in the order of their names. */
export function membersOfBundles(links: ReadonlyMap<number, Link>): Map<number, BundleMember[]> {
  const bundles = new Map<number, BundleMember[]>();
  for (const { index, kind } of links.values()) if (BUNDLE_KINDS.has(kind)) bundles.set(index, []);
  for (const link of links.values()) {
    const master = link.port && links.get(link.port.master);
    if (!master) continue;
    bundles.get(master.index)?.push({ name: link.name, index: link.index, working: isWorking(link, master) });
  }
  for (const members of bundles.values()) members.sort((a, b) => (a.name < b.name ? -1 : 1));
  return bundles;
}
