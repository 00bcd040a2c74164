/** How long something that is no longer advertised stays on the map, in milliseconds. */
export const REMEMBERED_FOR = 15 * 60_000;

export interface Recalled<T> {
  readonly id: string;
  readonly value: T;
  readonly gone: boolean;
}

/** An agent forgets a failed link within seconds, which is just when an operator looks for it. */
export class Memory<T> {
  private readonly entries = new Map<string, { value: T; goneAt?: number }>();

  /** What is present, and what was lately, in the order in which they first came. */
  update(present: ReadonlyMap<string, T>, now: number): Recalled<T>[] {
    for (const [id, value] of present) this.entries.set(id, { value });
    for (const [id, entry] of this.entries) {
      if (present.has(id)) continue;
      entry.goneAt ??= now;
      if (now - entry.goneAt > REMEMBERED_FOR) this.entries.delete(id);
    }
    return [...this.entries].map(([id, { value, goneAt }]) => ({ id, value, gone: goneAt !== undefined }));
  }
}
