/** The source addresses of the host's own packets on our routes. */
import {
  ADDRESS_BITS,
  compareAddresses,
  familyOf,
  isRoutable,
  prefixContains,
  splitPrefix,
  type Address,
  type IpFamily,
  type Prefix,
} from '../../base/ip.js';
import type { Log } from '../../base/log.js';
import type { Settings } from '../../base/settings.js';
import type { Interfaces, NetInterface, OwnAddress } from '../../model/interface.js';

export type Sources = Readonly<Partial<Record<IpFamily, Address>>>;

export interface SourceConfig {
  /** `router.preferred-source`. */
  readonly preferredSources?: readonly Address[];
  /** The prefixes that we advertise. */
  readonly prefixes?: readonly Prefix[];
}

type Holder = Pick<NetInterface, 'name' | 'kind' | 'addresses'>;

interface Candidate {
  readonly address: Address;
  /** Compared from the left, and the higher wins. */
  readonly rank: readonly number[];
}

/**
 * Returns undefined if we do not advertise the address. A management port or a container bridge ranks below a
 * loopback.
 */
function rankOf(link: Holder, own: OwnAddress, prefixes: readonly Prefix[]): number[] | undefined {
  const { address, prefixLength, dynamic = false } = own;
  if (!isRoutable(address)) return undefined;
  const covering = prefixes.filter((prefix) => prefixContains(prefix, address));
  if (covering.length === 0) return undefined;
  const longest = Math.max(...covering.map((prefix) => splitPrefix(prefix).length));
  // A default route covers the management address too, so it counts only for a loopback address.
  if (longest === 0 && link.name !== 'lo' && link.kind !== 'dummy') return undefined;
  return [
    longest > 0,
    link.name === 'lo',
    link.kind === 'dummy',
    !dynamic,
    prefixLength === ADDRESS_BITS[familyOf(address)],
    link.kind !== 'bridge',
    longest,
    -prefixes.findIndex((prefix) => covering.includes(prefix)),
  ].map(Number);
}

function compare(a: Candidate, b: Candidate): number {
  const differences = a.rank.map((value, position) => (b.rank[position] ?? 0) - value);
  return differences.find((difference) => difference !== 0) ?? compareAddresses(a.address, b.address);
}

/** Best first. The order depends on nothing but the arguments, so a restart comes to the same choice. */
export function advertisedAddresses(links: Iterable<Holder>, prefixes: readonly Prefix[]): Address[] {
  const candidates = [...links].flatMap((link) =>
    link.addresses.flatMap((own) => {
      const rank = rankOf(link, own, prefixes);
      return rank ? { address: own.address, rank } : [];
    }),
  );
  return candidates.sort(compare).map(({ address }) => address);
}

/** Chooses one for each family: the configured address while the host has it, else the best advertised one. */
export class PreferredSources {
  private chosen: Sources = {};
  private faults: readonly string[] = [];
  /** The kernel has refused these, as it does an address that has just gone or that is in a VRF. */
  private readonly refused = new Set<Address>();

  constructor(
    private readonly settings: Settings<SourceConfig>,
    private readonly host: { readonly interfaces: Interfaces },
    private readonly log: Log,
  ) {
    this.choose();
    settings.onChange(() => {
      this.choose();
    });
  }

  get current(): Sources {
    return this.chosen;
  }

  warnings(): readonly string[] {
    return this.faults;
  }

  refuse(address: Address): void {
    this.refused.add(address);
    this.choose();
  }

  /** Makes a refused address eligible again, or all of them if none is given. */
  reconsider(address?: Address): void {
    if (address === undefined) this.refused.clear();
    else if (!this.refused.delete(address)) return;
    this.choose();
  }

  /** Call it when the host's addresses have changed. */
  choose(): void {
    const { preferredSources = [], prefixes = [] } = this.settings.current;
    const { interfaces } = this.host;
    const isOurs = (wanted: Address): boolean =>
      [...interfaces.values()].some(({ addresses }) => addresses.some(({ address }) => address === wanted));
    const candidates = [
      ...preferredSources.filter(isOurs),
      ...advertisedAddresses(interfaces.values(), prefixes),
    ];
    const chosen: Partial<Record<IpFamily, Address>> = {};
    for (const address of candidates) if (!this.refused.has(address)) chosen[familyOf(address)] ??= address;
    if (chosen.ipv6 !== this.chosen.ipv6 || chosen.ipv4 !== this.chosen.ipv4)
      this.log.info(chosen, 'chose the preferred sources of our routes');
    this.chosen = chosen;

    const faults = preferredSources.flatMap((address) => {
      const used = chosen[familyOf(address)];
      if (used === address) return [];
      const cause = isOurs(address) ? 'is refused by the kernel' : 'is no usable address of this host';
      return `router.preferred-source ${address} ${cause}, so ${used === undefined ? 'the kernel chooses the source' : `our routes have ${used} instead`}`;
    });
    for (const warning of faults)
      if (!this.faults.includes(warning)) this.log.warn({ warning }, 'a preferred source is not in use');
    this.faults = faults;
  }
}
