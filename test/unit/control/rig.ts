import { Reloadable } from '../../../src/base/settings.js';
import { DecisionProcess } from '../../../src/control/decision-process.js';
import type { Adjacency } from '../../../src/model/adjacency.js';
import type { Behavior } from '../../../src/model/behavior.js';
import {
  MAIN_TABLE,
  mainTableOf,
  type Fib,
  type FibChanges,
  type LocalSid,
  type TableChanges,
} from '../../../src/model/fib.js';
import type { Tlv } from '../../../src/wire/tlv.js';
import { RecordingLog } from '../../support/recording-log.js';
import { VirtualClock } from '../../support/virtual-clock.js';
import { Advertiser, identity, igpMetric, unnumbered } from './topology/advertiser.js';

export const SPF = { initialDelay: 50, shortDelay: 200, longDelay: 5000, timeToLearn: 500, holdDown: 10_000 };

export const locatorConfig = (prefix = 'fc00:0:1::/48', algorithm = 0, functionLength = 16) => ({
  prefix,
  algorithm,
  functionLength,
  metric: 0,
  blockLength: 32,
});

/** Router 1's decision process, with a dataplane that records what it is told. Its interface to router n is `ton`. */
export class Rig extends Advertiser {
  readonly clock = new VirtualClock();
  readonly decision: DecisionProcess;
  readonly applied: TableChanges[] = [];
  /** What a dataplane would hold that looks only at what it is told has changed. */
  readonly kernel = new Map<string, string[]>();
  readonly removed: string[] = [];
  readonly refused = new Map<string, string>();
  readonly adjacencies = new Map<string, Adjacency>();
  ownSidNotices = 0;
  sidStateChanged = () => {};
  private sids: readonly LocalSid[] = [];

  constructor(
    config = {},
    {
      supports = (behavior: Behavior) => Boolean(behavior),
      encaps = 4,
      store = {} as { value?: object },
    } = {},
  ) {
    super();
    this.decision = new DecisionProcess({
      settings: new Reloadable({
        router: { ...identity(1), name: 'r1' },
        locators: [],
        links: [],
        sids: [],
        policies: [],
        spf: SPF,
        externalPeers: [],
        mpls: { range: { first: 16000, last: 23999 }, advertise: 'label' },
        ...config,
      }),
      clock: this.clock,
      log: new RecordingLog(),
      topology: this.topology,
      allocations: { load: () => store.value, save: (value) => (store.value = value) },
      labels: { load: () => undefined, save: () => {} },
      onOwnSids: () => this.ownSidNotices++,
      onAlgorithms: () => {},
      forwarding: {
        depths: { segmentsLeft: 8, endPop: 8, endDecap: 8, encaps },
        supports,
        apply: (fib, changes) => this.apply(fib, changes),
        onSidStateChange: (listener) => (this.sidStateChanged = listener),
        sidState: (sid) => {
          const reason = this.refused.get(sid.sid);
          if (reason) return { state: 'failed', reason };
          return this.sids.includes(sid) ? { state: 'installed' } : undefined;
        },
      },
    });
    this.decision.start();
  }

  /** Joins two routers by an unnumbered link. Returns a function that withdraws it. */
  join(a: number, b: number, metric = 1, ...attributes: Tlv[]) {
    const withdrawals = [
      this.link(a, b, unnumbered(b, a), igpMetric(metric), ...attributes),
      this.link(b, a, unnumbered(a, b), igpMetric(metric)),
    ];
    if (a === 1) this.adjacent(b);
    return () => withdrawals.forEach((withdraw) => withdraw());
  }

  adjacent(n: number, fields = {}) {
    const adjacency = {
      interface: `to${n}`,
      neighbor: identity(n),
      metric: 1,
      localId: n,
      remoteId: 1,
      ipv6Gateway: `fe80::${n}`,
      ...fields,
    };
    this.adjacencies.set(adjacency.interface, adjacency);
    this.decision.setAdjacencies([...this.adjacencies.values()]);
  }

  lose(name: string) {
    this.adjacencies.delete(name);
    this.decision.setAdjacencies([...this.adjacencies.values()]);
  }

  settle() {
    this.clock.advance(SPF.longDelay + SPF.holdDown);
  }

  /** The interfaces of the installed route. */
  via(prefix: string) {
    return this.kernel.get(prefix);
  }

  private apply(fib: Fib, all: FibChanges) {
    const changes = all.get(MAIN_TABLE) ?? { routes: [], groups: new Set() };
    this.applied.push(changes);
    this.sids = fib.sids;
    for (const prefix of [
      ...changes.routes,
      ...[...changes.groups].flatMap((group) => [...group.prefixes]),
    ]) {
      const interfaces =
        mainTableOf(fib)
          .routes.get(prefix)
          ?.nextHops.map((hop) => hop.interface) ?? [];
      if (interfaces.length > 0) this.kernel.set(prefix, interfaces);
      else if (this.kernel.delete(prefix)) this.removed.push(prefix);
    }
  }
}

/** Router 1 reaches router 4 through 2 and through 3. */
export function diamond(...options: ConstructorParameters<typeof Rig>) {
  const rig = new Rig(...options);
  for (const n of [1, 2, 3, 4]) rig.node(n);
  for (const [a, b] of [
    [1, 2],
    [1, 3],
    [2, 4],
    [3, 4],
  ])
    rig.join(a, b);
  return rig;
}

/** The FIB's encapsulations without the keys of their counters, whose text is of no concern to most tests. */
export function encapsulationsOf({ decision }: Rig) {
  return decision.fib.encapsulations.map((encapsulation) => ({
    ...encapsulation,
    lists: encapsulation.lists.map(({ id, segments, weight }) => ({ id, segments, weight })),
  }));
}
