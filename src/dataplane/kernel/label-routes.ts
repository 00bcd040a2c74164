import { isSameData } from '../../base/equal.js';
import { commit, type Change, type Netlink } from '../../linux/netlink/client.js';
import {
  deleteLabelRoute,
  listLabelRoutes,
  putLabelRoute,
  type LabelPath,
} from '../../linux/netlink/mpls.js';
import { readSysctl, writeSysctl } from '../../linux/sysctl.js';
import type { Exit, InstallState } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import type { DesiredState } from '../backend.js';
import type { OriginalSettings } from '../host/original-settings.js';
import type { OwnedEntries } from '../reconcile/ownership.js';
import { kernelExits } from './route-targets.js';

const TABLE_SIZE = 'net/mpls/platform_labels';
/** Lower labels are reserved (RFC 3032 §2.1), and the kernel has routes of its own for some. */
const FIRST_UNRESERVED_LABEL = 16;
/** A route has no weights, so paths are repeated, and it must fit in a page. */
const MAX_PATHS = 64;
/** What is sent on the loopback is received again, and routed. */
const TO_ROUTING: LabelPath = { interfaceIndex: 1 };

function pathsOf(exits: readonly Exit[], interfaces: Interfaces): LabelPath[] | string {
  const resolved = kernelExits(exits, interfaces);
  if (typeof resolved === 'string') return resolved;
  if (resolved.length === 0) return [TO_ROUTING];
  if (resolved.reduce((sum, { weight }) => sum + weight, 0) > MAX_PATHS)
    return `an MPLS route has at most ${MAX_PATHS} equal shares, and these weights need more; eBPF takes any`;
  return resolved.flatMap((via) => Array.from({ length: via.weight }, () => via));
}

/** Labels as the kernel's MPLS routes, with the settings that those need. */
export class LabelRoutes {
  private written = new Map<number, readonly LabelPath[]>();

  constructor(
    private readonly netlink: Netlink,
    private readonly owned: OwnedEntries,
    private readonly originals: OriginalSettings,
  ) {}

  async install(
    { labels = [], interfaces: links }: DesiredState,
    interfaces: Interfaces,
    protocol: number,
  ): Promise<Map<number, InstallState>> {
    if (labels.length === 0) {
      await this.clear();
      return new Map();
    }
    this.enable(Math.max(...labels.map(({ label }) => label)), links);
    const routes = await listLabelRoutes(this.netlink);
    const own = new Map(
      routes.filter((route) => this.owned.hasLabelRoute(route)).map((route) => [route.label, route.protocol]),
    );
    const taken = new Set(routes.map(({ label }) => label));
    this.owned.setLabels([
      ...own.keys(),
      ...labels.map(({ label }) => label).filter((label) => !taken.has(label)),
    ]);
    const states = new Map<number, InstallState>();
    const written = new Map<number, readonly LabelPath[]>();
    const changes: Change[] = [];
    for (const { label, exits } of labels) {
      const paths = pathsOf(exits, interfaces);
      if (typeof paths === 'string') {
        states.set(label, { state: 'failed', reason: paths });
        continue;
      }
      const onDone = (): void => {
        written.set(label, paths);
        states.set(label, { state: 'installed' });
      };
      if (own.get(label) === protocol && isSameData(this.written.get(label), paths)) {
        onDone();
        continue;
      }
      changes.push({
        request: putLabelRoute(own.has(label) ? 'replace' : 'create', label, protocol, paths),
        onDone,
        onRefused: ({ code, reason }) => {
          const cause = code === 'EEXIST' ? 'another MPLS route has this label' : 'its route was refused';
          states.set(label, { state: 'failed', reason: `${cause}: ${reason}` });
        },
      });
    }
    await commit(this.netlink, changes);
    this.written = written;
    for (const label of own.keys()) if (!written.has(label)) await this.delete(label);
    this.owned.setLabels(written.keys());
    return states;
  }

  /** Makes the next `install` rewrite every route. */
  invalidate(): void {
    this.written.clear();
  }

  /** Removes our routes, an earlier agent's too, and restores the settings. */
  async clear(): Promise<void> {
    if (readSysctl(TABLE_SIZE) === undefined) return;
    let highest = 0;
    for (const route of await listLabelRoutes(this.netlink)) {
      if (this.owned.hasLabelRoute(route)) await this.delete(route.label);
      else highest = Math.max(highest, route.label);
    }
    this.owned.setLabels([]);
    const saved = this.originals.of('mpls');
    // A smaller table would lose the routes that others have added meanwhile.
    if (highest >= Math.max(FIRST_UNRESERVED_LABEL, Number(saved.get(TABLE_SIZE)))) saved.delete(TABLE_SIZE);
    for (const [path, value] of saved) if (readSysctl(path) !== undefined) writeSysctl(path, value);
    this.originals.forget('mpls');
  }

  private delete(label: number): Promise<void> {
    return this.netlink.request(`delete the route of label ${label}`, deleteLabelRoute(label));
  }

  private enable(highestLabel: number, links: readonly string[]): void {
    if (readSysctl(TABLE_SIZE) === undefined)
      throw new Error('this kernel has no MPLS routing; run modprobe mpls_router, or use eBPF');
    this.ensureAtLeast(TABLE_SIZE, highestLabel + 1);
    for (const name of links) this.ensureAtLeast(`net/mpls/conf/${name}/input`, 1);
  }

  private ensureAtLeast(path: string, least: number): void {
    const value = readSysctl(path);
    if (value === undefined || Number(value) >= least) return;
    this.originals.remember('mpls', [[path, value]]);
    writeSysctl(path, String(least));
  }
}
