import { isSameData } from '../../base/equal.js';
import { commit, type Change, type Netlink } from '../../linux/netlink/client.js';
import { deleteNextHop, listNextHops, putGroup } from '../../linux/netlink/next-hop.js';
import type { RouteGroup } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import type { Failure } from '../view.js';
import { describeNextHop, NextHopTable } from './next-hop-table.js';
import type { Ownership } from './ownership.js';

/** One of our next-hop groups in the kernel. */
export interface KernelGroup {
  readonly kind: 'group';
  readonly id: number;
  readonly protocol: number;
  /** In ascending order. */
  members: readonly number[];
  /** How many installed routes use it. InstalledRoutes keeps the count. */
  routes: number;
  /** The kernel has removed it, and its routes with it. */
  lost: boolean;
}

/** A RouteGroup's next hops at one moment, since the FIB may change while a request is in the kernel. */
interface GroupSnapshot {
  readonly group: RouteGroup;
  readonly nextHops: RouteGroup['nextHops'];
}

/** Keeps one kernel group for each RouteGroup that has next hops. */
export class GroupTable {
  readonly nextHops: NextHopTable;
  private readonly byId = new Map<number, KernelGroup>();
  private readonly bound = new Map<RouteGroup, KernelGroup>();
  /** Groups that no RouteGroup is bound to. Each is deleted once its last route has left. */
  private readonly orphans = new Set<KernelGroup>();
  /** How many groups each single next hop is in. */
  private readonly memberships = new Map<number, number>();
  private readonly faults = new Map<RouteGroup | KernelGroup, Failure[]>();
  /** It changes only with `load`, so that one step writes with one protocol. */
  private protocol: number;

  constructor(
    private readonly netlink: Netlink,
    private readonly ownership: Ownership,
  ) {
    this.protocol = ownership.current.protocol;
    this.nextHops = new NextHopTable(netlink);
  }

  get size(): number {
    return this.byId.size;
  }

  of(group: RouteGroup): KernelGroup | undefined {
    return this.bound.get(group);
  }

  withId(id: number): KernelGroup | undefined {
    return this.byId.get(id);
  }

  /** The RouteGroups that this table holds anything for. */
  known(): RouteGroup[] {
    return [...this.bound.keys(), ...[...this.faults.keys()].filter((key) => 'prefixes' in key)];
  }

  /** Whether a group of an earlier protocol is left. */
  get moving(): boolean {
    return [...this.orphans].some(({ protocol }) => protocol !== this.protocol);
  }

  owns(id: number): boolean {
    return this.byId.has(id) || this.nextHops.has(id);
  }

  /**
   * Replaces our records with what the kernel has. Every RouteGroup then needs `update`. An object that another
   * process has `altered` is still ours, whatever its protocol is now, and is recorded as empty so that it gets
   * replaced. A group cannot change its protocol, so one with an earlier protocol is deleted once its routes have
   * left.
   */
  async load(protocol: number, altered: ReadonlySet<number>): Promise<void> {
    this.protocol = protocol;
    const all = await listNextHops(this.netlink);
    const own = all
      .filter((object) => this.ownership.hasNextHop(object) || this.owns(object.id))
      .map((object) => {
        const { id, members } = object;
        const intact = (members !== undefined || object.protocol === protocol) && !altered.has(id);
        return intact ? object : { id, protocol: object.protocol, members: members && [] };
      });
    this.nextHops.load(
      own.filter(({ members }) => !members),
      new Set(all.map(({ id }) => id)),
    );
    const missing = new Set(this.byId.values());
    for (const { id, protocol, members } of own) {
      if (!members) continue;
      const group = this.byId.get(id) ?? this.remember(id, protocol);
      this.setMembers(
        group,
        members.toSorted((a, b) => a - b),
      );
      missing.delete(group);
    }
    for (const group of missing) this.forget(group);
    for (const [group, installed] of this.bound) {
      if (installed.lost) this.bound.delete(group);
      else if (installed.protocol !== protocol) this.release(group);
    }
  }

  /**
   * Updates the kernel's groups. Returns the RouteGroups whose routes need an update too, which a mere change of next
   * hops does not. `groupInUse` names the kernel group that a RouteGroup's routes are on now.
   */
  async update(
    snapshots: readonly GroupSnapshot[],
    interfaces: Interfaces,
    groupInUse: (group: RouteGroup) => KernelGroup | undefined,
  ): Promise<RouteGroup[]> {
    const before = snapshots.map(({ group }) => this.bound.get(group));
    await this.nextHops.ensure(
      snapshots.flatMap(({ nextHops }) => nextHops),
      interfaces,
      this.protocol,
    );
    const changes: Change[] = [];
    for (const snapshot of snapshots) {
      const members = this.resolve(snapshot, interfaces);
      if (snapshot.nextHops.length === 0) this.release(snapshot.group);
      // If none of the new next hops can be installed, the group keeps its old ones.
      if (members.length === 0) continue;
      if (!this.bound.has(snapshot.group)) this.adopt(snapshot.group, groupInUse(snapshot.group), members);
      if (!isSameData(this.bound.get(snapshot.group)?.members, members))
        changes.push(this.put(snapshot, members));
    }
    await commit(this.netlink, changes);
    return snapshots
      .filter(
        (snapshot, position) =>
          snapshot.nextHops.length === 0 || this.bound.get(snapshot.group) !== before[position],
      )
      .map(({ group }) => group);
  }

  /** Deletes the groups and next hops that nothing uses. */
  async sweep(): Promise<void> {
    const unused = [...this.orphans].filter(({ routes }) => routes === 0);
    const changes = unused.map((group): Change => ({
      request: deleteNextHop(group.id),
      ignoredError: 'ENOENT',
      onDone: () => {
        this.forget(group);
      },
      onRefused: ({ reason }) =>
        this.faults.set(group, [
          { kind: 'group', entry: `id ${group.id}`, reason: `cannot be deleted: ${reason}` },
        ]),
    }));
    await commit(this.netlink, changes);
    await this.nextHops.sweep((id) => this.memberships.has(id));
  }

  /** A next hop that fails in several groups is listed once for each. */
  *failures(): Generator<Failure> {
    for (const failures of this.faults.values()) yield* failures;
    yield* this.nextHops.failures();
  }

  private resolve({ group, nextHops }: GroupSnapshot, interfaces: Interfaces): number[] {
    const resolved = nextHops.map((nextHop) => this.nextHops.resolve(nextHop, interfaces));
    const failures = resolved.filter((result) => typeof result !== 'number');
    if (failures.length > 0) this.faults.set(group, failures);
    else this.faults.delete(group);
    return [...new Set(resolved.filter((result) => typeof result === 'number'))].sort((a, b) => a - b);
  }

  /** Adopts an unbound group that already has the right members, so that its routes need no rewriting. */
  private adopt(group: RouteGroup, candidate: KernelGroup | undefined, members: number[]): void {
    if (
      candidate?.protocol === this.protocol &&
      this.orphans.has(candidate) &&
      isSameData(candidate.members, members)
    ) {
      this.bind(group, candidate);
    }
  }

  private put({ group, nextHops }: GroupSnapshot, members: number[]): Change {
    const existing = this.bound.get(group);
    const id = existing?.id ?? this.nextHops.allocateId();
    return {
      request: putGroup(existing ? 'replace' : 'create', id, this.protocol, members),
      onDone: () => {
        const installed = existing ?? this.remember(id, this.protocol);
        this.setMembers(installed, members);
        this.bind(group, installed);
      },
      onRefused: ({ reason }) => {
        const entry = nextHops.map(describeNextHop).join(', ');
        this.faults.set(group, [...(this.faults.get(group) ?? []), { kind: 'group', entry, reason }]);
      },
    };
  }

  private bind(group: RouteGroup, installed: KernelGroup): void {
    this.bound.set(group, installed);
    this.orphans.delete(installed);
    this.faults.delete(installed);
  }

  private release(group: RouteGroup): void {
    const installed = this.bound.get(group);
    if (installed) this.orphans.add(installed);
    this.bound.delete(group);
  }

  private remember(id: number, protocol: number): KernelGroup {
    const group: KernelGroup = { kind: 'group', id, protocol, members: [], routes: 0, lost: false };
    this.byId.set(id, group);
    this.orphans.add(group);
    return group;
  }

  private forget(group: KernelGroup): void {
    group.lost = true;
    this.setMembers(group, []);
    this.byId.delete(group.id);
    this.orphans.delete(group);
    this.faults.delete(group);
  }

  private setMembers(group: KernelGroup, members: readonly number[]): void {
    for (const id of members) this.memberships.set(id, (this.memberships.get(id) ?? 0) + 1);
    for (const id of group.members) {
      const left = (this.memberships.get(id) ?? 0) - 1;
      if (left > 0) this.memberships.set(id, left);
      else this.memberships.delete(id);
    }
    group.members = members;
  }
}
