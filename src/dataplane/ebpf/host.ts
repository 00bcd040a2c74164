/** What the entries of SIDs and labels need to know of the host. */
import { familyOf, isRoutable, type Address, type IpFamily } from '../../base/ip.js';
import type { Exit } from '../../model/fib.js';
import type { Interfaces, NetInterface } from '../../model/interface.js';
import { resolveExits, type ResolvedExit } from '../exits.js';

/** For a router that has no address: RFC 7600 §4.8 gives one for IPv4, and without one IPv6 sends no errors. */
const NO_ADDRESS = { ipv4: '192.0.0.8', ipv6: '::' };

function addressOf(link: NetInterface | undefined, family: IpFamily): Address | undefined {
  return link?.addresses.find(({ address }) => familyOf(address) === family && isRoutable(address))?.address;
}

export class Host {
  readonly addresses: ReadonlySet<Address>;
  private readonly sources: Record<IpFamily, Address>;

  constructor(
    private readonly interfaces: Interfaces,
    /** Why an interface lacks the program that its exits need. */
    private readonly unhooked: ReadonlyMap<string, string> = new Map(),
  ) {
    const links = [interfaces.get('lo'), ...interfaces.values()];
    this.addresses = new Set(links.flatMap((link) => link?.addresses.map(({ address }) => address) ?? []));
    const sourceOf = (family: IpFamily): Address =>
      links.map((link) => addressOf(link, family)).find((found) => found !== undefined) ?? NO_ADDRESS[family];
    this.sources = { ipv4: sourceOf('ipv4'), ipv6: sourceOf('ipv6') };
  }

  /** A sender whose packets are cross-connected to a link is likeliest to have a route to that link. */
  errorSource(family: IpFamily, exit?: Exit): Address {
    return addressOf(exit && this.interfaces.get(exit.interface), family) ?? this.sources[family];
  }

  resolve(exits: readonly Exit[]): ResolvedExit[] {
    for (const { interface: name } of exits) {
      const reason = this.unhooked.get(name);
      if (reason !== undefined) throw new Error(`${name} cannot take the program for exits: ${reason}`);
    }
    return resolveExits(exits, this.interfaces);
  }
}
