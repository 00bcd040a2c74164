import { parseConfig } from '../../src/config/parse.js';
import { Router } from '../../src/control/router.js';
import { MAIN_TABLE, mainTableOf, type Fib, type FibChanges, type Forwarding } from '../../src/model/fib.js';
import { RecordingLog } from './recording-log.js';
import { VirtualClock } from './virtual-clock.js';
import { VirtualNetwork, type Cable, type VirtualHost } from './virtual-network.js';

export function memory<T>(value?: T) {
  return { load: () => value, save: (saved: T) => void (value = saved) };
}

/** Installs whatever it is told to, and only that: a change that the core fails to announce is missed. */
export class RecordingForwarding implements Forwarding {
  adopted = false;
  readonly depths = { segmentsLeft: 10, endPop: 10, encaps: 10, endDecap: 10 };
  /** The interfaces of each route. */
  readonly routes = new Map<string, string[]>();
  removed: string[] = [];
  fib: Fib | undefined;
  supports = () => true;
  sidState = () => ({ state: 'installed' }) as const;
  labelState = () => ({ state: 'installed' }) as const;
  onSidStateChange = () => undefined;

  apply(fib: Fib, all: FibChanges) {
    const changes = all.get(MAIN_TABLE) ?? { routes: [], groups: [] };
    this.fib = fib;
    for (const prefix of [
      ...changes.routes,
      ...[...changes.groups].flatMap((group) => [...group.prefixes]),
    ]) {
      const nextHops = mainTableOf(fib).routes.get(prefix)?.nextHops ?? [];
      if (nextHops.length > 0) this.routes.set(prefix, nextHops.map((hop) => hop.interface).sort());
      else if (this.routes.delete(prefix)) this.removed.push(prefix);
    }
  }
}

export class SimulatedNode {
  readonly host: VirtualHost;
  readonly log = new RecordingLog();
  readonly config;
  state = {
    bootCount: memory<number>(),
    allocations: memory<Record<string, string>>(),
    labels: memory<Record<string, number>>(),
  };
  forwarding = new RecordingForwarding();
  router: Router | undefined;
  transmittedBytes: (name: string) => number | undefined = () => 0;

  constructor(
    private readonly simulation: Simulation,
    readonly index: number,
    { router = {}, ...settings },
  ) {
    const number = index + 1;
    this.host = simulation.network.addHost(this.loopback);
    this.config = {
      router: {
        asn: 65000 + number,
        id: `10.0.${number >> 8}.${number & 255}`,
        name: `r${index}`,
        ...router,
      },
      links: [],
      ...settings,
    };
  }

  get loopback() {
    return `2001:db8:ff::${(this.index + 1).toString(16)}`;
  }

  /** `adopted`: the host has gone on forwarding since the last run. */
  start({ adopted = false } = {}) {
    this.forwarding = new RecordingForwarding();
    this.forwarding.adopted = adopted;
    this.router = new Router({
      config: parseConfig(JSON.stringify(this.config), `r${this.index}`),
      clock: this.simulation.clock,
      log: this.log,
      transport: this.host,
      forwarding: this.forwarding,
      transmittedBytes: (name) => this.transmittedBytes(name),
      state: this.state,
    });
    this.router.start();
    const { router } = this;
    this.host.attach({
      setInterfaces: (interfaces) => router.setInterfaces(interfaces),
      discovered: (name, address) => router.neighbors.discovered(name, address),
      accept: (connection) => router.neighbors.accept(connection),
    });
  }

  /** Applies what has been changed in `config`. */
  reload() {
    this.router!.reconfigure(parseConfig(JSON.stringify(this.config), `r${this.index}`));
    // The agent solicits advertisements on a new link.
    for (const port of this.host.ports.values()) {
      port.advertise();
      port.far.advertise();
    }
  }

  /** Dies without a word. */
  crash() {
    this.host.crash();
    this.router?.stop(() => undefined);
    this.router = undefined;
  }
}

export interface SimulatedLink {
  cable: Cable;
  ends: [SimulatedNode, SimulatedNode];
  /** The interface has this name at both ends. */
  name: string;
  /** Out of each end. */
  metrics: [number, number];
}

/** The shipped control plane, many times over, on a virtual clock and network. */
export class Simulation {
  readonly clock = new VirtualClock();
  readonly network = new VirtualNetwork(this.clock);
  readonly nodes: SimulatedNode[] = [];
  readonly links: SimulatedLink[] = [];

  addNode(settings = {}): SimulatedNode {
    const node = new SimulatedNode(this, this.nodes.length, settings);
    this.nodes.push(node);
    return node;
  }

  addLink(a: SimulatedNode, b: SimulatedNode, { metrics = [10, 10], latency = 1, settings = [{}, {}] } = {}) {
    const name = `eth${this.links.length}`;
    const cable = this.network.addCable({ host: a.host, name }, { host: b.host, name }, latency);
    [a, b].forEach((node, end) =>
      node.config.links.push({ interface: name, metric: metrics[end], ...settings[end] }),
    );
    const link = { cable, ends: [a, b], name, metrics } as SimulatedLink;
    this.links.push(link);
    return link;
  }

  start() {
    for (const node of this.nodes) node.start();
    this.settle();
  }

  /** Outlasts the hold timer, the restart time, and all that their expiry sets off. */
  settle() {
    this.clock.advance(32_000);
  }

  get running() {
    return this.nodes.filter((node) => node.router);
  }
}
