/** The configuration's lists of interfaces, with their patterns matched against the host's interfaces. */
import { isPattern, matcherOf, mostSpecificFirst } from '../../base/interface-pattern.js';
import type { Config } from '../../config/config.js';
import { LOOPBACK_INDEX, type NetInterface } from '../../model/interface.js';
import { OWN_DEVICES } from './device-names.js';

export type InterfaceSections = Pick<Config, 'links' | 'edge' | 'ebpf' | 'prefixes' | 'sids'>;
type Device = Pick<NetInterface, 'name' | 'index' | 'kind' | 'lower' | 'members'>;

export interface InterfaceLists extends Pick<Config, 'edge' | 'ebpf'> {
  /** By interface name, the pattern of `ebpf.interfaces` that chose its hook. */
  readonly hookPatterns: ReadonlyMap<string, string>;
  /** The names and patterns, anywhere in the configuration, that stand for no interface. */
  readonly unmatched: readonly string[];
}

/**
 * The interfaces that a pattern may match. A pattern must not cut the fabric off, so the links and the devices below
 * them are excluded. So is the loopback, on which the host's own packets count as received.
 */
function candidatesOf(links: InterfaceSections['links'], devices: readonly Device[]): string[] {
  const byName = new Map(devices.map((device) => [device.name, device]));
  const fabric = new Set(links.map((link) => link.interface));
  // The loop also visits the names that it adds.
  for (const name of fabric) {
    const { kind, lower, members = [] } = byName.get(name) ?? {};
    for (const member of members) fabric.add(member.name);
    // The programs pass tagged frames, so the device below a VLAN can be guarded apart from it.
    const below = kind === 'vlan' ? undefined : devices.find(({ index }) => index === lower);
    if (below) fabric.add(below.name);
  }
  return devices
    .filter(({ name, index }) => index !== LOOPBACK_INDEX && !OWN_DEVICES.includes(name) && !fabric.has(name))
    .map(({ name }) => name);
}

/** A name stays in its list while there is no such interface, so that the kernel's rules are ready for it. */
export function resolveInterfaces(config: InterfaceSections, devices: readonly Device[]): InterfaceLists {
  const { links, prefixes, sids, edge, ebpf } = config;
  const candidates = candidatesOf(links, devices);
  const fabric = links.map((link) => link.interface);
  /** A pattern that only chooses a hook may match the links too. */
  const expand = (entry: string, forHook = false): string[] => {
    if (!isPattern(entry)) return [entry];
    const matcher = matcherOf(entry);
    return [...candidates, ...(forHook ? fabric : [])].filter((name) => matcher.test(name));
  };

  const hookKeys = Object.keys(ebpf.interfaces);
  const hooks = new Map(Object.entries(ebpf.interfaces).filter(([key]) => !isPattern(key)));
  const hookPatterns = new Map<string, string>();
  for (const pattern of mostSpecificFirst(hookKeys.filter(isPattern))) {
    for (const name of expand(pattern, true).filter((match) => !hooks.has(match))) {
      hooks.set(name, ebpf.interfaces[pattern] ?? ebpf.hook);
      hookPatterns.set(name, pattern);
    }
  }

  const present = new Set(devices.map(({ name }) => name));
  const single = [...links, ...prefixes, ...sids].flatMap((entry) => entry.interface ?? []);
  const entries = new Set([...single, ...edge.interfaces, ...hookKeys]);
  return {
    edge: { ...edge, interfaces: [...new Set(edge.interfaces.flatMap((entry) => expand(entry)))] },
    ebpf: { ...ebpf, interfaces: Object.fromEntries(hooks) },
    hookPatterns,
    unmatched: [...entries].filter(
      (entry) => !expand(entry, !edge.interfaces.includes(entry)).some((name) => present.has(name)),
    ),
  };
}

export function describeUnmatched(entry: string): string {
  return isPattern(entry)
    ? `the pattern ${entry} matches no interface that it may cover`
    : `the configuration names ${entry}, but there is no such interface`;
}
