import type { Prefix } from '../../base/ip.js';
import type { PrefixRecord } from './model.js';

/**
 * One prefix, for the topology and for the FIB. A hash table of every prefix is the dearest part of loading
 * them, so the two share this record, and the table that finds it.
 */
export interface Destination {
  readonly prefix: Prefix;
  /** Its advertisements form a chain, which nearly always has one member. */
  first: PrefixRecord | undefined;
  group: DestinationGroup | undefined;
  /** In its group. */
  position: number;
}

/** A set whose members know their own place in it. A destination is in at most one. */
export class DestinationGroup {
  private readonly members: Destination[] = [];

  get isEmpty(): boolean {
    return this.members.length === 0;
  }

  get prefixes(): Iterable<Prefix> {
    return prefixesOf(this.members);
  }

  add(destination: Destination): void {
    destination.group = this;
    destination.position = this.members.push(destination) - 1;
  }

  remove(destination: Destination): void {
    destination.group = undefined;
    const last = this.members.pop();
    if (!last || last === destination) return;
    last.position = destination.position;
    this.members[last.position] = last;
  }
}

function* prefixesOf(destinations: readonly Destination[]): Generator<Prefix> {
  for (const { prefix } of destinations) yield prefix;
}
