import { isLinkLocal } from '../../base/ip.js';
import type { Interfaces, NetInterface } from '../../model/interface.js';
import { LinkDiscovery, type DiscoveryOptions } from './link-discovery.js';

/** Finds neighbours by router advertisements, on each of the named interfaces while it is able to. */
export class Discovery {
  private readonly running = new Map<string, LinkDiscovery>();

  constructor(
    private interfaceNames: readonly string[],
    private readonly options: DiscoveryOptions,
  ) {}

  reconfigure(interfaceNames: readonly string[], interfaces: Interfaces): void {
    this.interfaceNames = interfaceNames;
    this.setInterfaces(interfaces);
  }

  setInterfaces(interfaces: Interfaces): void {
    for (const name of new Set([...this.interfaceNames, ...this.running.keys()])) {
      const device = this.interfaceNames.includes(name) ? interfaces.get(name) : undefined;
      const current = this.running.get(name);
      const wanted = identityOf(device);
      if (wanted === identityOf(current?.device)) continue;
      current?.stop();
      this.running.delete(name);
      if (device && wanted !== undefined) this.running.set(name, new LinkDiscovery(device, this.options));
    }
  }

  /** Handles now the advertisements that have arrived on that interface. */
  catchUp(interfaceName: string): void {
    this.running.get(interfaceName)?.catchUp();
  }

  stop(): void {
    this.setInterfaces(new Map());
  }
}

/** All that our advertisements depend on, or undefined if the interface cannot send any. */
function identityOf(device: NetInterface | undefined): string | undefined {
  if (!device?.up) return undefined;
  const linkLocals = device.addresses.map(({ address }) => address).filter(isLinkLocal);
  return linkLocals.length === 0 ? undefined : [device.index, device.mac, ...linkLocals].join(' ');
}
