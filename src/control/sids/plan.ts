/** Which SIDs this router wants, with their addresses and behaviours. */
import { prefixContains, splitPrefix, type Address } from '../../base/ip.js';
import type { Config, LocatorConfig } from '../../config/config.js';
import type { Behavior, BehaviorName, Flavor } from '../../model/behavior.js';
import type { Forwarding, LocalSid } from '../../model/fib.js';
import type { SidAllocator, SidRequest } from './allocation.js';

/** Asks, at run time, for an End.X SID in each locator. */
export interface SidWish {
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

export interface PlannedSid {
  /** Unique among this router's SIDs. */
  readonly key: string;
  readonly wish?: SidWish;
  /** The locator's own address if none could be allocated. It has a next hop only if that is configured. */
  readonly local: LocalSid;
  readonly interface: string | undefined;
  readonly configured: boolean;
  /** Why it can never be installed. */
  readonly fault: string | undefined;
}

interface Request extends SidRequest {
  readonly wish?: SidWish;
  readonly behavior: Behavior;
  readonly interface?: string;
}

type Support = Pick<Forwarding, 'supports'>;

function plain(name: BehaviorName): Behavior {
  return { name, flavors: [] };
}

/** With USD where the dataplane has it, so that the SID can end a policy. */
function richest(name: BehaviorName, { nextCsid }: LocatorConfig, forwarding: Support): Behavior {
  const base: Flavor[] = nextCsid ? ['next-csid'] : [];
  // A plain End.X can still close a container, but nothing stands in for the End that opens one.
  const choices: Flavor[][] = name === 'End' ? [[...base, 'usd']] : [[...base, 'usd'], base, []];
  return { name, flavors: choices.find((flavors) => forwarding.supports({ name, flavors })) ?? base };
}

/** End comes first, to get function 1; links go by name, so their order does not matter. */
function requestsOf(config: Config, forwarding: Support): Request[] {
  const tableLookups = forwarding.supports(plain('End.DT46'))
    ? [plain('End.DT46')]
    : [plain('End.DT6'), plain('End.DT4')].filter((behavior) => forwarding.supports(behavior));
  const interfaces = config.links.map((link) => link.interface).sort();
  return config.locators.flatMap((locator) => {
    const own = locator.nextCsid ? splitPrefix(locator.prefix).address : undefined;
    const configuredEnd = config.sids.find(({ sid }) => sid === own)?.behavior;
    const end = configuredEnd ?? richest('End', locator, forwarding);
    const request = (behavior: Behavior): Request => ({
      key: `${locator.prefix} ${behavior.name}`,
      locator,
      behavior,
    });
    return [
      ...(configuredEnd ? [] : [{ ...request(end), fixed: own }]),
      ...(end.flavors.includes('usd') ? [] : tableLookups.map(request)),
      ...interfaces.map((name) => ({
        key: `${locator.prefix} End.X ${name}`,
        locator,
        behavior: richest('End.X', locator, forwarding),
        interface: name,
      })),
    ];
  });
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

function wishedRequests(config: Config, forwarding: Support, wishes: readonly SidWish[]): Request[] {
  return config.locators.flatMap((locator) =>
    wishes
      .filter(({ algorithm = locator.algorithm }) => algorithm === locator.algorithm)
      .map((wish) => ({
        key: `${locator.prefix} End.X ${wish.key}`,
        locator,
        behavior: richest('End.X', locator, forwarding),
        interface: wish.interface,
        wish,
      })),
  );
}

export function planSids(
  config: Config,
  forwarding: Support,
  allocator: SidAllocator,
  wishes: readonly SidWish[] = [],
): PlannedSid[] {
  const requests = [...requestsOf(config, forwarding), ...wishedRequests(config, forwarding, wishes)];
  const allocations = allocator.allocate(requests);
  const automatic = requests.map(({ key, locator, behavior, interface: name, wish }) => ({
    key,
    local: localSid(allocations.get(key) ?? splitPrefix(locator.prefix).address, behavior, locator),
    interface: name,
    wish,
    configured: false,
    fault: allocations.has(key) ? undefined : `locator ${locator.prefix} has no free function left`,
  }));
  const configured = config.sids.map(({ sid, behavior, interface: name, nextHop: gateway }) => {
    const locator = config.locators.find(({ prefix }) => prefixContains(prefix, sid));
    if (!locator) throw new RangeError(`SID ${sid} is outside every locator`);
    const nextHop = name !== undefined && gateway !== undefined && { nextHop: { interface: name, gateway } };
    const local = { ...localSid(sid, behavior, locator), ...nextHop };
    return { key: sid, local, interface: name, configured: true, fault: undefined };
  });
  return [...automatic, ...configured];
}
