import { hasCode, messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import { readSysctl, writeSysctl } from '../../linux/sysctl.js';
import type { NetInterface } from '../../model/interface.js';
import type { OriginalSettings, Setting } from './original-settings.js';

type Device = Pick<NetInterface, 'name' | 'index'>;

/** By the name under which the old values are stored. */
const SETTINGS = {
  'default-router': { family: 'ipv6', key: 'accept_ra_defrtr', value: '0' },
  'ipv6-link-down': { family: 'ipv6', key: 'ignore_routes_with_linkdown', value: '1' },
  'ipv4-link-down': { family: 'ipv4', key: 'ignore_routes_with_linkdown', value: '1' },
} as const;

/** A sysctl that sr6 sets on some interfaces. Old values are stored by index, so they survive a change of name. */
export class InterfaceSetting {
  constructor(
    private readonly name: keyof typeof SETTINGS,
    private readonly log: Log,
    private readonly originals: OriginalSettings,
  ) {}

  /**
   * Sets it on the chosen interfaces, and restores it on all others. Returns the chosen ones whose value had to
   * change.
   */
  setOn<T extends Device>(chosen: readonly T[], devices: readonly Device[]): T[] {
    const { value } = SETTINGS[this.name];
    const changes = chosen.flatMap((device) => {
      const old = readSysctl(this.pathOf(device)) ?? value;
      return old === value ? [] : { device, old };
    });
    this.originals.remember(
      this.name,
      changes.map(({ device, old }): Setting => [String(device.index), old]),
    );
    for (const { device } of changes) this.write(device, value);

    const kept = new Set(chosen.map(({ index }) => String(index)));
    const saved = this.originals.of(this.name);
    for (const device of devices) {
      const old = saved.get(String(device.index));
      if (old !== undefined && !kept.has(String(device.index))) this.write(device, old);
    }
    this.originals.keepOnly(this.name, kept);
    return changes.map(({ device }) => device);
  }

  private pathOf({ name }: Device): string {
    const { family, key } = SETTINGS[this.name];
    return `net/${family}/conf/${name}/${key}`;
  }

  private write(device: Device, value: string): void {
    try {
      writeSysctl(this.pathOf(device), value);
    } catch (error) {
      // An interface that has just gone, or has a new name, comes with an event of its own.
      if (error instanceof Error && hasCode(error.cause, 'ENOENT')) return;
      this.log.warn({ reason: messageOf(error) }, "cannot change an interface's setting");
    }
  }
}
