import { messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { listAdvertisedDefaults, watchAdvertisedDefaults } from '../../linux/netlink/advertised-routes.js';
import { Netlink } from '../../linux/netlink/client.js';
import type { NetInterface } from '../../model/interface.js';
import { InterfaceSetting } from './interface-setting.js';
import type { OriginalSettings } from './original-settings.js';

const CANNOT_REMOVE = 'cannot remove an advertised default route';

type Device = Pick<NetInterface, 'name' | 'index' | 'members'>;

/**
 * The interfaces whose routers must not become default routers: those that are named, and each bridge or bond
 * with no other ports, since it receives their packets.
 */
export function withoutDefaultRouters<T extends Device>(
  names: readonly string[],
  devices: readonly T[],
): T[] {
  const named = new Set(names);
  return devices.filter(
    ({ name, members = [] }) =>
      named.has(name) || (members.length > 0 && members.every((member) => named.has(member.name))),
  );
}

/**
 * Keeps router advertisements from giving a default route (RFC 4861 §6.3.4), which would beat the fabric's.
 * Discovery and address autoconfiguration still get them.
 */
export class DefaultRouters {
  private ignoring: readonly Device[] = [];
  /** The indexes of the interfaces on which such a route had to be removed. */
  private readonly removedOn = new Set<number>();
  private watcher: { close(): void } | undefined;
  private readonly setting: InterfaceSetting;

  constructor(
    private readonly log: Log,
    originals: OriginalSettings,
  ) {
    this.setting = new InterfaceSetting('default-router', log, originals);
  }

  /** Ignores advertised default routers on these interfaces, and restores the old setting on all others. */
  ignoreOn(names: readonly string[], devices: readonly Device[]): void {
    const before = new Set(this.ignoring.map(({ index }) => index));
    this.ignoring = withoutDefaultRouters(names, devices);
    const changed = this.setting.setOn(this.ignoring, devices);
    if (this.ignoring.length === 0) {
      this.close();
      return;
    }
    // A network manager that reads the advertisements itself ignores the setting.
    this.watcher ??= watchAdvertisedDefaults(() => {
      this.sweep();
    });
    if (changed.length > 0 || this.ignoring.some(({ index }) => !before.has(index))) this.sweep();
  }

  /** Returns the named interfaces on which a default route has been removed. */
  removedAmong(names: readonly string[]): string[] {
    return this.ignoring.flatMap(({ name, index }) =>
      this.removedOn.has(index) && names.includes(name) ? name : [],
    );
  }

  close(): void {
    this.watcher?.close();
    this.watcher = undefined;
  }

  private sweep(): void {
    this.removeRoutes(this.ignoring).catch((error: unknown) => {
      this.log.warn({ reason: messageOf(error) }, CANNOT_REMOVE);
    });
  }

  /** The setting does not remove a route that was learnt before it, and that can last for hours. */
  private async removeRoutes(devices: readonly Device[]): Promise<void> {
    const netlink = new Netlink();
    try {
      const names = new Map(devices.map(({ index, name }) => [index, name]));
      const routes = (await listAdvertisedDefaults(netlink)).filter(({ interfaceIndex }) =>
        names.has(interfaceIndex),
      );
      const refusals = await netlink.batch(routes.map(({ removal }) => removal));
      for (const [position, { interfaceIndex }] of routes.entries()) {
        const refusal = refusals.get(position);
        const fields = { interface: names.get(interfaceIndex), reason: refusal?.reason };
        // The route may have expired meanwhile.
        if (refusal && refusal.code !== 'ESRCH') this.log.warn(fields, CANNOT_REMOVE);
        if (refusal || this.removedOn.has(interfaceIndex)) continue;
        this.removedOn.add(interfaceIndex);
        this.log.warn(fields, 'removed a default route that a router advertisement gave');
      }
    } finally {
      netlink.close();
    }
  }
}
