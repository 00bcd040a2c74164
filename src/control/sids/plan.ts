/** Which SIDs this router wants, with their addresses and behaviours. */
import { prefixContains, splitPrefix, type Address } from '../../base/ip.js';
import type { Config, LocatorConfig } from '../../config/config.js';
import type { Behavior, BehaviorName, Flavor } from '../../model/behavior.js';
import type { Forwarding, LocalSid } from '../../model/fib.js';
import type { SidAllocator } from './allocation.js';

export type SidConfig = Pick<Config, 'locators' | 'links' | 'sids'>;

/** Asks, at run time, for an End.X SID in each locator. */
export interface SidRequest {
  /**
   * Names the SID's purpose, such as `member eth1 of bond0`, and is the same in every run. It holds a space, which
   * keeps it apart from the names of links.
   */
  readonly key: string;
  /** Only in the locators of this algorithm. */
  readonly algorithm?: number;
  /** Where the SID sends packets, or why it cannot be installed now. It keeps its address either way. */
  readonly target: Pick<LocalSid, 'nextHop' | 'exits'> | { readonly absence: string };
  /** For display. */
  readonly interface?: string;
  readonly member?: string;
}

/** A SID of this router, whether or not it can be installed now. */
export interface OwnSid {
  /** Unique among this router's SIDs. */
  readonly key: string;
  readonly request?: SidRequest;
  /** What the FIB gets. It has the locator's own address if none could be allocated. */
  readonly local: LocalSid;
  readonly interface: string | undefined;
  readonly configured: boolean;
  /** Why it can never be installed. */
  readonly fault: string | undefined;
}

type Support = Pick<Forwarding, 'supports'>;

function plain(name: BehaviorName): Behavior {
  return { name, flavors: [] };
}

/** With USD where the dataplane has it, so that the SID can end a policy. */
function withBestFlavors(name: BehaviorName, { nextCsid }: LocatorConfig, forwarding: Support): Behavior {
  const base: Flavor[] = nextCsid ? ['next-csid'] : [];
  // A plain End.X can still close a container, but nothing stands in for the End that opens one.
  const choices: Flavor[][] = name === 'End' ? [[...base, 'usd']] : [[...base, 'usd'], base, []];
  return { name, flavors: choices.find((flavors) => forwarding.supports({ name, flavors })) ?? base };
}

function localSid(sid: Address, behavior: Behavior, locator: LocatorConfig): LocalSid {
  const { address, length } = splitPrefix(locator.prefix);
  const { algorithm, blockLength: block } = locator;
  const nextCsid = behavior.flavors.includes('next-csid');
  // uN is the locator itself, and the argument of a NEXT-CSID SID is the rest of the address (RFC 9800 §4.1).
  const func = nextCsid && behavior.name === 'End' && sid === address ? 0 : locator.functionLength;
  const argument = nextCsid ? 128 - length - func : 0;
  return { sid, behavior, algorithm, structure: { block, node: length - block, function: func, argument } };
}

/** Those that every locator gets: End, and the table lookups if End cannot decapsulate. */
function nodeBehaviors(locator: LocatorConfig, { sids }: SidConfig, forwarding: Support): Behavior[] {
  const own = locator.nextCsid ? splitPrefix(locator.prefix).address : undefined;
  const configuredEnd = sids.find(({ sid }) => sid === own)?.behavior;
  const end = configuredEnd ?? withBestFlavors('End', locator, forwarding);
  const tableLookups = forwarding.supports(plain('End.DT46'))
    ? [plain('End.DT46')]
    : [plain('End.DT6'), plain('End.DT4')].filter((behavior) => forwarding.supports(behavior));
  return [...(configuredEnd ? [] : [end]), ...(end.flavors.includes('usd') ? [] : tableLookups)];
}

function configuredSids({ sids, locators }: SidConfig): OwnSid[] {
  return sids.map(({ sid, behavior, interface: name, nextHop: gateway }) => {
    const locator = locators.find(({ prefix }) => prefixContains(prefix, sid));
    if (!locator) throw new RangeError(`SID ${sid} is outside every locator`);
    const nextHop = name !== undefined && gateway !== undefined && { nextHop: { interface: name, gateway } };
    const local = { ...localSid(sid, behavior, locator), ...nextHop };
    return { key: sid, local, interface: name, configured: true, fault: undefined };
  });
}

interface Unallocated {
  /** It is stored in sids.json, so its form must not change. */
  readonly key: string;
  readonly locator: LocatorConfig;
  readonly behavior: Behavior;
  readonly fixed?: Address;
  readonly name?: string;
  readonly request?: SidRequest;
}

/** End comes first, to get function 1. Links go by name, so their order in the file does not matter. */
export function planSids(
  config: SidConfig,
  forwarding: Support,
  allocator: SidAllocator,
  requests: readonly SidRequest[] = [],
): OwnSid[] {
  const links = config.links.map((link) => link.interface).sort();
  const nodeSid = (locator: LocatorConfig, behavior: Behavior): Unallocated => {
    const fixed =
      behavior.name === 'End' && locator.nextCsid ? splitPrefix(locator.prefix).address : undefined;
    return { key: `${locator.prefix} ${behavior.name}`, locator, behavior, fixed };
  };
  const endX = (
    locator: LocatorConfig,
    purpose: string,
    name?: string,
    request?: SidRequest,
  ): Unallocated => {
    const behavior = withBestFlavors('End.X', locator, forwarding);
    return { key: `${locator.prefix} End.X ${purpose}`, locator, behavior, name, request };
  };
  const all = [
    ...config.locators.flatMap((locator) => [
      ...nodeBehaviors(locator, config, forwarding).map((behavior) => nodeSid(locator, behavior)),
      ...links.map((name) => endX(locator, name, name)),
    ]),
    ...config.locators.flatMap((locator) =>
      requests
        .filter(({ algorithm = locator.algorithm }) => algorithm === locator.algorithm)
        .map((request) => endX(locator, request.key, request.interface, request)),
    ),
  ];
  const addresses = allocator.allocate(all);
  const automatic = all.map(({ key, locator, behavior, name, request }) => ({
    ...{ key, request, interface: name, configured: false },
    local: localSid(addresses.get(key) ?? splitPrefix(locator.prefix).address, behavior, locator),
    fault: addresses.has(key) ? undefined : `locator ${locator.prefix} has no free function left`,
  }));
  return [...automatic, ...configuredSids(config)];
}
