import type { Address } from '../../base/ip.js';
import { commit, type Change, type Netlink } from '../../linux/netlink/client.js';
import { createNextHop, deleteNextHop, type NextHopObject } from '../../linux/netlink/next-hop.js';
import type { NextHop } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import { INTERFACE_DOWN, type Failure } from '../view.js';
import { NEXT_HOP_IDS } from './ownership.js';

function keyOf(interfaceIndex: number | undefined, gateway: Address | undefined): string {
  return `${gateway ?? ''}%${interfaceIndex ?? ''}`;
}

export function describeNextHop(nextHop: NextHop): string {
  return `via ${nextHop.gateway} dev ${nextHop.interface}`;
}

/** Why a next hop cannot be used, unless the kernel has given a `reason`. */
export function nextHopFailure(nextHop: NextHop, interfaces: Interfaces, reason?: string): Failure {
  return {
    kind: 'next-hop',
    entry: describeNextHop(nextHop),
    reason: reason ?? (interfaces.has(nextHop.interface) ? INTERFACE_DOWN : 'there is no such interface'),
  };
}

/** Our single next-hop objects, which the groups share. It also allocates the ids of the groups. */
export class NextHopTable {
  private readonly objects = new Map<number, Pick<NextHopObject, 'interfaceIndex' | 'gateway'>>();
  private readonly idsByKey = new Map<string, number>();
  private takenIds = new Set<number>();
  private lastId = NEXT_HOP_IDS.first;
  private readonly refusals = new Map<string, string>();
  private readonly undeletable = new Map<number, string>();

  constructor(private readonly netlink: Netlink) {}

  get size(): number {
    return this.objects.size;
  }

  has(id: number): boolean {
    return this.objects.has(id);
  }

  /** Replaces our records with what the kernel has. */
  load(own: readonly NextHopObject[], takenIds: Set<number>): void {
    this.takenIds = takenIds;
    this.objects.clear();
    this.idsByKey.clear();
    this.undeletable.clear();
    for (const { id, interfaceIndex, gateway } of own) this.remember(id, interfaceIndex, gateway);
  }

  /** If another program has taken the id since `load`, the kernel refuses it and the retry gets a new one. */
  allocateId(): number {
    do this.lastId = this.lastId === NEXT_HOP_IDS.last ? NEXT_HOP_IDS.first : this.lastId + 1;
    while (this.takenIds.has(this.lastId));
    return this.lastId;
  }

  usesAny(interfaceIndexes: ReadonlySet<number>): boolean {
    return [...this.objects.values()].some(({ interfaceIndex }) => interfaceIndexes.has(interfaceIndex ?? 0));
  }

  /** Creates those that the kernel lacks. */
  async ensure(nextHops: readonly NextHop[], interfaces: Interfaces, protocol: number): Promise<void> {
    this.refusals.clear();
    const changes = new Map<string, Change>();
    for (const { interface: name, gateway } of nextHops) {
      const link = interfaces.get(name);
      const key = keyOf(link?.index, gateway);
      if (!link?.up || this.idsByKey.has(key) || changes.has(key)) continue;
      const id = this.allocateId();
      changes.set(key, {
        request: createNextHop(id, protocol, link.index, gateway),
        onDone: () => {
          this.remember(id, link.index, gateway);
        },
        onRefused: ({ reason }) => this.refusals.set(key, reason),
      });
    }
    await commit(this.netlink, [...changes.values()]);
  }

  /** The id of a next hop that has just been through `ensure`, or why it has none. */
  resolve(nextHop: NextHop, interfaces: Interfaces): number | Failure {
    const link = interfaces.get(nextHop.interface);
    const key = keyOf(link?.index, nextHop.gateway);
    return this.idsByKey.get(key) ?? nextHopFailure(nextHop, interfaces, this.refusals.get(key));
  }

  async sweep(isUsed: (id: number) => boolean): Promise<void> {
    this.undeletable.clear();
    const unused = [...this.objects].filter(([id]) => !isUsed(id));
    const changes = unused.map(([id, { interfaceIndex, gateway }]): Change => ({
      request: deleteNextHop(id),
      ignoredError: 'ENOENT',
      onDone: () => {
        const key = keyOf(interfaceIndex, gateway);
        this.objects.delete(id);
        if (this.idsByKey.get(key) === id) this.idsByKey.delete(key);
      },
      onRefused: ({ reason }) => this.undeletable.set(id, reason),
    }));
    await commit(this.netlink, changes);
  }

  *failures(): Generator<Failure> {
    for (const [id, reason] of this.undeletable) {
      yield { kind: 'next-hop', entry: `id ${id}`, reason: `cannot be deleted: ${reason}` };
    }
  }

  private remember(id: number, interfaceIndex: number | undefined, gateway: Address | undefined): void {
    this.objects.set(id, { interfaceIndex, gateway });
    this.idsByKey.set(keyOf(interfaceIndex, gateway), id);
  }
}
