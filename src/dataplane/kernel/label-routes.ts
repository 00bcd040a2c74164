import { isDeepStrictEqual } from 'node:util';
import type { Netlink } from '../../linux/netlink/client.js';
import {
  deleteLabelRoute,
  listLabelRoutes,
  putLabelRoute,
  type LabelPath,
} from '../../linux/netlink/mpls.js';
import { readSysctl, writeSysctl } from '../../linux/sysctl.js';
import type { Exit, InstallState } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import type { SidIntent } from '../backend.js';
import type { OriginalSettings } from '../host/original-settings.js';
import { commit, type Change } from '../reconcile/changes.js';
import type { Claim } from '../reconcile/ownership.js';
import { kernelExits } from './exits.js';

const TABLE_SIZE = 'net/mpls/platform_labels';
/** The kernel has routes of its own for some of those below (RFC 3032 §2.1). */
const FIRST_UNRESERVED_LABEL = 16;
/** A route has no weights, so paths are repeated, and it must fit in a page. */
const MAX_PATHS = 64;
/** What is sent on the loopback is received again, and routed. */
const TO_ROUTING: LabelPath = { interfaceIndex: 1 };

function pathsOf(exits: readonly Exit[], interfaces: Interfaces): LabelPath[] | string {
  const ways = kernelExits(exits, interfaces);
  if (typeof ways === 'string') return ways;
  if (ways.length === 0) return [TO_ROUTING];
  if (ways.reduce((sum, { weight }) => sum + weight, 0) > MAX_PATHS)
    return `an MPLS route has at most ${MAX_PATHS} equal shares, and these weights need more; eBPF takes any`;
  return ways.flatMap((way) => Array.from({ length: way.weight }, () => way));
}

/** Labels as the kernel's MPLS routes, with the settings that those need. */
export class LabelRoutes {
  private written = new Map<number, readonly LabelPath[]>();

  constructor(
    private readonly netlink: Netlink,
    private readonly claim: Claim,
    private readonly originals: OriginalSettings,
  ) {}

  async install(
    { labels = [], interfaces: links }: SidIntent,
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
      routes.filter((route) => this.claim.hasLabelRoute(route)).map((route) => [route.label, route.protocol]),
    );
    const taken = new Set(routes.map(({ label }) => label));
    this.claim.setLabels([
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
      if (own.get(label) === protocol && isDeepStrictEqual(this.written.get(label), paths)) {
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
    this.claim.setLabels(written.keys());
    return states;
  }

  /** Has the next `install` write every route again. */
  doubt(): void {
    this.written.clear();
  }

  /** Removes our routes, an earlier agent's too, and restores the settings. */
  async clear(): Promise<void> {
    if (readSysctl(TABLE_SIZE) === undefined) return;
    let highest = 0;
    for (const route of await listLabelRoutes(this.netlink)) {
      if (this.claim.hasLabelRoute(route)) await this.delete(route.label);
      else highest = Math.max(highest, route.label);
    }
    this.claim.setLabels([]);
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
    this.raise(TABLE_SIZE, highestLabel + 1);
    for (const name of links) this.raise(`net/mpls/conf/${name}/input`, 1);
  }

  private raise(path: string, least: number): void {
    const value = readSysctl(path);
    if (value === undefined || Number(value) >= least) return;
    this.originals.remember('mpls', [[path, value]]);
    writeSysctl(path, String(least));
  }
}
