import { isSameData } from '../base/equal.js';

/** Who has set a prefix, a SID or a policy: the configuration file, or a part of the router such as `bundles`. */
export type Owner = string;

export const FILE_OWNER: Owner = 'file';

/** Entries that go with their owner. One owner's change never touches another's entries. */
export class Owned<T> {
  private readonly byOwner = new Map<Owner, readonly T[]>();

  /** Replaces all of the owner's entries, and tells whether they differ. */
  set(owner: Owner, entries: readonly T[]): boolean {
    if (isSameData(this.byOwner.get(owner) ?? [], entries)) return false;
    if (entries.length > 0) this.byOwner.set(owner, entries);
    else this.byOwner.delete(owner);
    return true;
  }

  /** The file's come first and the others by name, so that a restart comes to the same order. */
  all(): T[] {
    const others = [...this.byOwner.keys()].filter((owner) => owner !== FILE_OWNER).sort();
    return [FILE_OWNER, ...others].flatMap((owner) => this.byOwner.get(owner) ?? []);
  }
}
