/**
 * The routes and rules that show a firewall the interfaces by which SRv6 traffic leaves. Each route names a real
 * interface, and has a program that takes the packet to eBPF after netfilter's last hook.
 */
import { isSameData } from '../../base/equal.js';
import { IP_FAMILIES, type Address, type IpFamily } from '../../base/ip.js';
import { isOwnProgram } from '../../linux/bpf/object.js';
import { listBpfRoutes, putBpfRoute, type BpfRoute } from '../../linux/netlink/bpf-route.js';
import { commit, type Change, type Netlink } from '../../linux/netlink/client.js';
import { RT_TABLE_MAIN, type RouteIdentity } from '../../linux/netlink/route-message.js';
import { DEFAULT_IDENTITY, deleteRoute } from '../../linux/netlink/route.js';
import type { Rule } from '../../linux/netlink/rule.js';
import type { FirewallRouting, MarkedAdjacency } from '../backend.js';
import type { Failure } from '../view.js';
import type { OwnedEntries } from './ownership.js';
import { setRules, type RuleKind } from './rules.js';

/** The mask leaves out the bits that Calico clears, and those that kube-proxy and Cilium act on. */
export const ADJACENCY_MARKS = { signature: 0x5300_0000, signatureMask: 0xff00_0000, mask: 0xfff0_00ff };

export type SteeredRoute = Pick<BpfRoute, 'prefix' | 'paths' | 'mtu' | 'source'>;

const DEFAULT_ROUTE = { ipv6: '::/0', ipv4: '0.0.0.0/0' };
/** A rule that is added without a priority goes just ahead of the first one, so there has to be room for those. */
const PRIORITY = { unmarked: 900, skip: 901, lookup: 902, end: 903 };
const ANY_ADJACENCY = { value: ADJACENCY_MARKS.signature, mask: ADJACENCY_MARKS.signatureMask };

function hasSignature(value: number): boolean {
  return (value & ADJACENCY_MARKS.signatureMask) === ADJACENCY_MARKS.signature;
}

/** In the order in which they must be added: a goto needs its target, and a lookup needs the gotos that guard it. */
function ruleKinds(family: IpFamily): RuleKind[] {
  const hasShape = ({ mark }: Rule): boolean => mark !== undefined && hasSignature(mark.value);
  return [
    { family, priority: PRIORITY.end, hasShape },
    { family, priority: PRIORITY.unmarked, inverted: true, hasShape },
    { family, priority: PRIORITY.skip, hasShape },
    { family, priority: PRIORITY.lookup, hasShape },
  ];
}

/** A reverse-path check looks the source up as if from `lo`, perhaps with the mark, and must skip the tables. */
function rulesFor(
  { priority }: RuleKind,
  protocol: number,
  marks: readonly number[],
): Parameters<typeof setRules>[3] {
  if (marks.length === 0) return [];
  if (priority === PRIORITY.end) return [{ protocol, mark: ANY_ADJACENCY, action: 'nop' }];
  // Lookups without the mark jump over the rules for the adjacencies.
  if (priority === PRIORITY.unmarked)
    return [{ protocol, mark: ANY_ADJACENCY, action: { goto: PRIORITY.end } }];
  if (priority === PRIORITY.skip)
    return [{ protocol, mark: ANY_ADJACENCY, interface: 'lo', action: { goto: PRIORITY.end } }];
  return marks.map((value) => ({
    protocol,
    mark: { value, mask: ADJACENCY_MARKS.mask },
    action: { table: value },
  }));
}

function keyOf({ table, prefix, metric }: BpfRoute): string {
  return `${prefix} metric ${metric} table ${table}`;
}

function isOurs({ program, table }: BpfRoute): boolean {
  return program === undefined ? hasSignature(table) : isOwnProgram(program);
}

/**
 * Each adjacency has a table, numbered like its mark. The discard route keeps packets off the ordinary routes while
 * the link is down.
 */
function adjacencyRoutes(
  { adjacencies, programs }: FirewallRouting,
  { protocol, metric }: RouteIdentity,
): BpfRoute[] {
  return adjacencies.flatMap(({ mark, interfaceIndex, families }) =>
    families.flatMap((family) => {
      const common = {
        prefix: DEFAULT_ROUTE[family],
        protocol,
        table: mark,
        mtu: undefined,
        source: undefined,
      };
      const discard = { ...common, metric, program: undefined, paths: [] };
      if (interfaceIndex === undefined) return [discard];
      const paths = [{ interfaceIndex, gateway: undefined }];
      return [discard, { ...common, metric: metric - 1, program: programs.adjacency.name, paths }];
    }),
  );
}

/** These have a better metric than the prefixes' routes to the entry device, which take over if the links go down. */
function steeredPrefixRoutes(
  { programs }: FirewallRouting,
  { protocol, metric }: RouteIdentity,
  steered: readonly SteeredRoute[],
): BpfRoute[] {
  return steered.map((route) => ({
    ...route,
    protocol,
    metric: metric - 1,
    table: RT_TABLE_MAIN,
    program: programs.steered.name,
  }));
}

export class FirewallRoutes {
  private routes = new Map<string, BpfRoute>();
  /** The keys of the routes that the kernel may have altered or removed. */
  private readonly stale = new Set<string>();
  /** What the rules were last set for. Undefined if they have to be read again. */
  private appliedRules: unknown;
  private routeFailures: Failure[] = [];
  private ruleFailures: Failure[] = [];

  constructor(
    private readonly netlink: Netlink,
    private readonly owned: OwnedEntries,
  ) {}

  /** Replaces our records with what the kernel has. */
  async load(): Promise<void> {
    const routes: BpfRoute[][] = [];
    for (const protocol of new Set(this.owned.identities.map((identity) => identity.protocol)))
      routes.push(await listBpfRoutes(this.netlink, protocol));
    this.routes = new Map(routes.flat().flatMap((route) => (isOurs(route) ? [[keyOf(route), route]] : [])));
    this.stale.clear();
    this.invalidateRules();
  }

  /** If `kernel.metric` is lowered by one, the steered routes occupy the metric that the ordinary routes need. */
  async removeAtMetric(metric: number): Promise<void> {
    const inTheWay = [...this.routes].filter(
      ([, route]) => route.table === RT_TABLE_MAIN && route.metric === metric,
    );
    await commit(
      this.netlink,
      inTheWay.map(([key, route]) => this.remove(key, route)),
    );
  }

  invalidateRules(): void {
    this.appliedRules = undefined;
  }

  /** The kernel sends no notification for the routes that it removes with a link or an address. */
  invalidate(links: ReadonlySet<number>, addresses: ReadonlySet<Address>): void {
    if (links.size + addresses.size === 0) return;
    for (const [key, { paths, source }] of this.routes) {
      if (paths.some(({ interfaceIndex }) => links.has(interfaceIndex)) || addresses.has(source ?? ''))
        this.stale.add(key);
    }
  }

  /**
   * Without `firewallRouting`, it removes everything. A rule is added after its table's routes, and removed before
   * them.
   */
  async update(
    identity: RouteIdentity,
    firewallRouting?: FirewallRouting,
    steered: readonly SteeredRoute[] = [],
  ): Promise<void> {
    const wanted = new Map(
      (firewallRouting
        ? [
            ...adjacencyRoutes(firewallRouting, identity),
            ...steeredPrefixRoutes(firewallRouting, identity, steered),
          ]
        : []
      ).map((route) => [keyOf(route), route]),
    );
    this.routeFailures = [];
    const programs = Object.values(firewallRouting?.programs ?? {});
    await commit(
      this.netlink,
      [...wanted]
        .filter(([key, route]) => this.stale.has(key) || !isSameData(route, this.routes.get(key)))
        .map(([key, route]) =>
          this.put(key, route, programs.find(({ name }) => name === route.program)?.fd ?? 0),
        ),
    );
    await this.updateRules(identity.protocol, firewallRouting?.adjacencies ?? []);
    await commit(
      this.netlink,
      [...this.routes].filter(([key]) => !wanted.has(key)).map(([key, route]) => this.remove(key, route)),
    );
  }

  failures(): Failure[] {
    return [...this.routeFailures, ...this.ruleFailures];
  }

  private put(key: string, route: BpfRoute, fd: number): Change {
    return {
      request: putBpfRoute(this.routes.has(key) ? 'replace' : 'create', route, fd),
      onDone: () => {
        this.routes.set(key, route);
        this.stale.delete(key);
      },
      onRefused: ({ reason }) => this.routeFailures.push({ kind: 'route', entry: key, reason }),
    };
  }

  private remove(key: string, route: BpfRoute): Change {
    return {
      request: deleteRoute(route),
      ignoredError: 'ESRCH',
      onDone: () => {
        this.routes.delete(key);
        this.stale.delete(key);
      },
      onRefused: ({ reason }) =>
        this.routeFailures.push({ kind: 'route', entry: key, reason: `cannot be deleted: ${reason}` }),
    };
  }

  private async updateRules(protocol: number, adjacencies: readonly MarkedAdjacency[]): Promise<void> {
    const marksOf = (family: IpFamily): number[] =>
      adjacencies.filter(({ families }) => families.includes(family)).map(({ mark }) => mark);
    const wantedRules = [protocol, IP_FAMILIES.map(marksOf)];
    if (isSameData(wantedRules, this.appliedRules)) return;
    this.ruleFailures = [];
    for (const family of IP_FAMILIES) {
      const marks = marksOf(family);
      for (const kind of marks.length > 0 ? ruleKinds(family) : ruleKinds(family).reverse()) {
        const faults = await setRules(this.netlink, this.owned, kind, rulesFor(kind, protocol, marks));
        for (const { reason, request } of faults) {
          const entry = `${family} rule of priority ${kind.priority}`;
          this.ruleFailures.push({ kind: 'route', entry, reason: `cannot ${request} it: ${reason}` });
        }
      }
    }
    this.appliedRules = this.ruleFailures.length === 0 ? wantedRules : undefined;
  }
}

/** For clean-up outside a reconciler, as in `sr6 flush`. */
export async function removeFirewallRoutes(netlink: Netlink, owned: OwnedEntries): Promise<void> {
  const routes = new FirewallRoutes(netlink, owned);
  await routes.load();
  await routes.update(DEFAULT_IDENTITY);
  const [failure] = routes.failures();
  if (failure) throw new Error(`${failure.entry}: ${failure.reason}`);
}
