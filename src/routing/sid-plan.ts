/** Which SIDs this router wants, with their addresses and behaviours. */
import type { Behavior, BehaviorName, Flavor } from '../base/behavior.js';
import { prefixContains, splitPrefix, type Address } from '../base/ip.js';
import type { Stored } from '../base/stored.js';
import type { Config, LocatorConfig } from '../config/config.js';
import type { Forwarding, LocalSid } from './fib.js';
import { allocateSids, type SidRequest } from './sid-allocation.js';

export interface PlannedSid {
  /** The locator's own address if none could be allocated. It has a next hop only if that is configured. */
  readonly local: LocalSid;
  readonly interface: string | undefined;
  readonly configured: boolean;
  /** Why it can never be installed. */
  readonly fault: string | undefined;
}

interface Wish extends SidRequest {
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
function wishesOf(config: Config, forwarding: Support): Wish[] {
  const tableLookups = forwarding.supports(plain('End.DT46'))
    ? [plain('End.DT46')]
    : [plain('End.DT6'), plain('End.DT4')].filter((behavior) => forwarding.supports(behavior));
  const interfaces = config.links.map((link) => link.interface).sort();
  return config.locators.flatMap((locator) => {
    const own = locator.nextCsid ? splitPrefix(locator.prefix).address : undefined;
    const configuredEnd = config.sids.find(({ sid }) => sid === own)?.behavior;
    const end = configuredEnd ?? richest('End', locator, forwarding);
    const wish = (behavior: Behavior): Wish => ({
      key: `${locator.prefix} ${behavior.name}`,
      locator,
      behavior,
    });
    return [
      ...(configuredEnd ? [] : [{ ...wish(end), fixed: own }]),
      ...(end.flavors.includes('usd') ? [] : tableLookups.map(wish)),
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

export function planSids(
  config: Config,
  forwarding: Support,
  store: Stored<Record<string, Address>>,
): PlannedSid[] {
  const wishes = wishesOf(config, forwarding);
  const earlier = store.load() ?? {};
  const reserved = config.sids.map(({ sid }) => sid);
  const allocations = allocateSids(wishes, reserved, earlier);
  if (Object.keys({ ...earlier, ...allocations }).some((key) => earlier[key] !== allocations[key])) {
    store.save(allocations);
  }
  const automatic = wishes.map(({ key, locator, behavior, interface: name }) => ({
    local: localSid(allocations[key] ?? splitPrefix(locator.prefix).address, behavior, locator),
    interface: name,
    configured: false,
    fault: key in allocations ? undefined : `locator ${locator.prefix} has no free function left`,
  }));
  const configured = config.sids.map(({ sid, behavior, interface: name, nextHop: gateway }) => {
    const locator = config.locators.find(({ prefix }) => prefixContains(prefix, sid));
    if (!locator) throw new RangeError(`SID ${sid} is outside every locator`);
    const nextHop = name !== undefined && gateway !== undefined && { nextHop: { interface: name, gateway } };
    const local = { ...localSid(sid, behavior, locator), ...nextHop };
    return { local, interface: name, configured: true, fault: undefined };
  });
  return [...automatic, ...configured];
}
