import type { Stored } from '../../base/stored.js';

/** A setting's name and a value. */
export type Setting = readonly [name: string, value: string];
export type SettingGroups = Readonly<Record<string, readonly Setting[]>>;

type Group =
  | 'forwarding'
  | 'accept-ra'
  | 'older-interfaces'
  | 'default-router'
  | 'ipv6-link-down'
  | 'ipv4-link-down'
  | 'multipath-hash'
  | 'headend'
  | 'mpls';

/** The values that the host's settings had before any agent changed them. With a store, they survive a kill. */
export class OriginalSettings {
  private readonly groups: Map<string, readonly Setting[]>;

  constructor(private readonly store?: Stored<SettingGroups>) {
    this.groups = new Map(Object.entries(store?.load() ?? {}));
  }

  /** In the order in which they were remembered. */
  of(group: Group): Map<string, string> {
    return new Map(this.groups.get(group));
  }

  /** Call it before the change. A setting keeps the first value that it was given. */
  remember(group: Group, settings: readonly Setting[]): void {
    const known = this.of(group);
    const added = settings.filter(([name]) => !known.has(name));
    if (added.length === 0) return;
    this.groups.set(group, [...known, ...added]);
    this.save();
  }

  keepOnly(group: Group, names: ReadonlySet<string>): void {
    const known = [...this.of(group)];
    const kept = known.filter(([name]) => names.has(name));
    if (kept.length === known.length) return;
    if (kept.length > 0) this.groups.set(group, kept);
    else this.groups.delete(group);
    this.save();
  }

  forget(...groups: Group[]): void {
    if (groups.filter((group) => this.groups.delete(group)).length > 0) this.save();
  }

  private save(): void {
    this.store?.save(Object.fromEntries(this.groups));
  }
}
