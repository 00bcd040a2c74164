import { onTestFinished } from 'vitest';
import { familyOf } from '../../../src/base/ip.js';
import { Rib } from '../../../src/control/rib/rib.js';
import { locatorRoutes, ownSidRoutes, policyRoutes, SOURCES } from '../../../src/control/rib/sources.js';
import { Dataplane, type DataplaneOptions } from '../../../src/dataplane/dataplane.js';
import { InterfaceMonitor } from '../../../src/linux/interface-monitor.js';
import {
  MAIN_TABLE,
  type Encapsulation,
  type LocalLabel,
  type LocalSid,
  type NextHop,
} from '../../../src/model/fib.js';
import { eventually, Namespace } from '../../support/namespace.js';
import { RecordingLog } from '../../support/recording-log.js';
import { VirtualClock } from '../../support/virtual-clock.js';

export const ETH1 = { interface: 'eth1', gateway: 'fe80::1' };
export const ETH2 = { interface: 'eth2', gateway: 'fe80::2' };

interface Group {
  family: 'ipv4' | 'ipv6';
  nextHops: NextHop[];
  prefixes: Set<string>;
}

/** A FIB that a test edits by hand. */
export class TestFib {
  readonly routes = new Map<string, Group>();
  readonly groups = new Set<Group>();
  locators: string[] = [];
  sids: LocalSid[] = [];
  labels: LocalLabel[] = [];
  encapsulations: (Encapsulation & { fallback?: 'drop' })[] = [];
  interfaces: string[] = [];
  /** It ranks the SIDs, the policies and the locators. */
  private readonly rib = new Rib();
  readonly tables = new Map([[MAIN_TABLE, this]]);
  private changes = { routes: new Set<string>(), groups: new Set<Group>() };

  get localRoutes() {
    return this.rib.main.localRoutes;
  }

  track(onChange: () => void) {
    return this.rib.main.track(onChange);
  }

  /** Puts the prefixes in a new group. */
  add(prefixes: string[], ...nextHops: NextHop[]) {
    const group = { family: familyOf(prefixes[0]), nextHops, prefixes: new Set(prefixes) };
    for (const prefix of prefixes) {
      this.remove(prefix);
      this.routes.set(prefix, group);
    }
    this.groups.add(group);
    this.changes.groups.add(group);
    return group;
  }

  remove(prefix: string) {
    const group = this.routes.get(prefix);
    this.routes.delete(prefix);
    this.changes.routes.add(prefix);
    group?.prefixes.delete(prefix);
    if (group?.prefixes.size !== 0) return;
    this.groups.delete(group);
    this.changes.groups.add(group);
  }

  repath(group: Group, ...nextHops: NextHop[]) {
    group.nextHops = nextHops;
    this.changes.groups.add(group);
  }

  takeChanges() {
    const { changes } = this;
    this.changes = { routes: new Set(), groups: new Set() };
    const policies = this.encapsulations.map((one) => ({ ...one, name: one.policy }));
    this.rib.main.offerLocal(SOURCES.sid, ownSidRoutes(this.sids, new Set(this.sids)));
    this.rib.main.offerLocal(SOURCES.policy, policyRoutes(policies, this.encapsulations));
    this.rib.main.offerLocal(SOURCES.locator, locatorRoutes(this.locators));
    this.rib.commit();
    return new Map([[MAIN_TABLE, { ...changes, routes: [...changes.routes] }]]);
  }
}

export const kernel = (changes: object = {}) => ({
  protocol: 80,
  metric: 2080,
  nextHopObjects: true,
  ...changes,
});

/** A host with two links to one neighbour. */
export function twoLinks() {
  const host = new Namespace();
  const neighbor = new Namespace();
  for (const { interface: name, gateway } of [ETH1, ETH2]) {
    host.connect(name, neighbor, name);
    neighbor.ip(`address add ${gateway}/64 dev ${name}`);
  }
  return { host, neighbor };
}

/** The clock stands still unless the test moves it, so nothing is mended by a retry that was not asked for. */
export async function openDataplane(host: Namespace, options: Partial<DataplaneOptions> = {}) {
  host.enter();
  const monitor = await InterfaceMonitor.open();
  onTestFinished(() => monitor.close());
  await eventually(() => {
    if ([...monitor.interfaces.values()].some(({ up }) => !up)) throw new Error('a link is still down');
  });
  const log = new RecordingLog();
  const clock = new VirtualClock();
  const dataplane = await Dataplane.open({ mode: 'kernel', monitor, log, clock, ...options });
  onTestFinished(() => {
    host.enter();
    return dataplane.close();
  });
  const fib = new TestFib();
  const apply = () => {
    dataplane.apply(fib, fib.takeChanges());
    return dataplane.settled();
  };
  return { dataplane, monitor, fib, apply, log, clock };
}

/** Our routes as `ip` sees them: by prefix, the sorted interfaces or else the type. */
export function ownRoutes(host: Namespace, protocol = 80): Record<string, string> {
  const routes = ['-4', '-6'].flatMap((family) => host.ipJson(`${family} route show proto ${protocol}`));
  return Object.fromEntries(
    routes.map((route) => {
      const devices = (route.nexthops ?? [route]).map(({ dev }: { dev: string }) => dev);
      return [route.dst, route.type ?? devices.sort().join(' ')];
    }),
  );
}

/** Starts `ip monitor`. The result gives what it has printed about our routes and next hops since the last call. */
export async function watch(host: Namespace) {
  // Otherwise the kernel reports every route of a group when the group changes.
  host.sysctl('net.ipv4.nexthop_compat_mode=0');
  let output = '';
  let marks = 0;
  host.spawn('ip', '-o', 'monitor', 'route', 'nexthop').stdout!.on('data', (data) => (output += data));
  const drain = async () => {
    const mark = `table ${1000 + marks++} `;
    await eventually(() => {
      if (output.includes(mark)) return;
      host.ip(`route add blackhole 192.0.2.0/24 ${mark}metric ${marks++}`);
      throw new Error('the monitor has not caught up');
    });
    const lines = output.split('\n').filter((line) => line.includes('proto 80'));
    output = '';
    return lines;
  };
  await drain();
  return drain;
}
