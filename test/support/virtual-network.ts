import type { Clock } from '../../src/base/clock.js';
import { familyOf, isLinkLocal, prefixContains, prefixOf, splitPrefix } from '../../src/base/ip.js';
import type { Connection, ConnectTarget, Transport } from '../../src/control/bgp/session/transport.js';
import type { Interfaces, NetInterface } from '../../src/model/interface.js';
import { VirtualConnection } from './virtual-connection.js';

/** What runs on a host. `Neighbors` is one. */
export interface Speaker {
  setInterfaces(interfaces: Interfaces): void;
  discovered(interfaceName: string, linkLocal: string): void;
  accept(connection: Connection): void;
}

export interface CableEnd {
  host: VirtualHost;
  name: string;
  /** With their lengths, such as 10.0.0.1/31. */
  addresses?: string[];
  /** By default a host has the same one on every interface. */
  linkLocal?: string;
}

/** Hosts joined by cables, with TCP and router advertisements in memory. */
export class VirtualNetwork {
  /** All that was written so far. Replace it with zeros to count afresh. */
  sent = { bytes: 0, messages: 0, updates: 0 };
  /** The bytes in flight on one connection at which `write` returns false. */
  sendBuffer = 65_536;
  /** Connections whose data waits for a path. */
  readonly stalled = new Set<VirtualConnection>();
  private readonly hosts: VirtualHost[] = [];
  private readonly distances = new Map<VirtualHost, Map<VirtualHost, number>>();

  constructor(readonly clock: Clock) {}

  /** Loopback addresses can be reached over any chain of working cables. */
  addHost(...loopbacks: string[]): VirtualHost {
    const host = new VirtualHost(this, `fe80::${(this.hosts.length + 1).toString(16)}`, loopbacks);
    this.hosts.push(host);
    return host;
  }

  addCable(a: CableEnd, b: CableEnd, latency = 1): Cable {
    const cable = new Cable(this, a, b, latency);
    cable.mend();
    return cable;
  }

  ownerOf(address: string): VirtualHost | undefined {
    return this.hosts.find((host) => host.addresses.includes(address));
  }

  /** The latency of a path with the fewest cables, if there is one. */
  latency(from: VirtualHost, to: VirtualHost): number | undefined {
    let reached = this.distances.get(from);
    if (!reached) {
      this.distances.set(from, (reached = new Map([[from, 0]])));
      for (const [host, distance] of reached) {
        for (const { cable, far } of host.ports.values()) {
          if (cable.passes && !reached.has(far.host)) reached.set(far.host, distance + cable.latency);
        }
      }
    }
    return reached.get(to);
  }

  cablesChanged() {
    this.distances.clear();
    for (const connection of this.stalled) this.clock.after(0, () => connection.deliver());
    this.stalled.clear();
  }
}

class Port {
  far!: Port;
  readonly host: VirtualHost;
  readonly name: string;
  readonly index: number;
  readonly linkLocal: string;
  readonly addresses: NetInterface['addresses'];

  constructor(
    readonly cable: Cable,
    { host, name, addresses = [], linkLocal = host.linkLocal }: CableEnd,
  ) {
    this.host = host;
    this.name = name;
    this.index = host.nextIndex++;
    this.linkLocal = linkLocal;
    this.addresses = [...addresses, `${linkLocal}/64`]
      .map(splitPrefix)
      .map(({ address, length }) => ({ address, prefixLength: length }));
    host.ports.set(name, this);
  }

  addressTowards(neighbor: string): string | undefined {
    return this.addresses.find(({ address, prefixLength }) =>
      prefixContains(prefixOf(address, prefixLength), neighbor),
    )?.address;
  }

  advertise() {
    this.host.network.clock.after(this.cable.latency, () => {
      if (this.cable.passes && this.host.speaker)
        this.far.host.speaker?.discovered(this.far.name, this.linkLocal);
    });
  }
}

export class Cable {
  passes = false;
  carrier = false;
  readonly ends: [Port, Port];

  constructor(
    private readonly network: VirtualNetwork,
    a: CableEnd,
    b: CableEnd,
    readonly latency: number,
  ) {
    this.ends = [new Port(this, a), new Port(this, b)];
    this.ends[0].far = this.ends[1];
    this.ends[1].far = this.ends[0];
  }

  /** With `keepCarrier`, neither end is told, and only the hold timer finds out. */
  cut({ keepCarrier = false } = {}) {
    this.set(false, keepCarrier);
  }

  mend() {
    this.set(true, true);
    for (const port of this.ends) port.advertise();
  }

  private set(passes: boolean, carrier: boolean) {
    const noticed = carrier !== this.carrier;
    this.passes = passes;
    this.carrier = carrier;
    this.network.cablesChanged();
    if (noticed) for (const { host } of this.ends) host.speaker?.setInterfaces(host.interfaces);
  }
}

export class VirtualHost implements Transport {
  readonly ports = new Map<string, Port>();
  readonly connections = new Set<VirtualConnection>();
  speaker: Speaker | undefined;
  nextIndex = 2;
  /** Changes with each crash, after which what the old speaker began is void. */
  private life = 0;

  constructor(
    readonly network: VirtualNetwork,
    readonly linkLocal: string,
    readonly loopbacks: string[],
  ) {}

  get addresses(): string[] {
    const onPorts = [...this.ports.values()].flatMap((port) => port.addresses.map(({ address }) => address));
    return [...this.loopbacks, ...onPorts];
  }

  get cables(): Cable[] {
    return [...this.ports.values()].map((port) => port.cable);
  }

  get interfaces(): Interfaces {
    return new Map(
      [...this.ports.values()].map(({ name, index, addresses, cable }) => [
        name,
        { name, index, addresses, up: cable.carrier, mtu: 1500 },
      ]),
    );
  }

  /** Starts listening, tells the speaker its interfaces, and exchanges router advertisements. */
  attach(speaker: Speaker) {
    this.speaker = speaker;
    speaker.setInterfaces(this.interfaces);
    for (const port of this.ports.values()) {
      port.advertise();
      port.far.advertise();
    }
  }

  /** Forgets the speaker and its connections without a word to anyone. Stop the speaker after this. */
  crash() {
    this.speaker = undefined;
    this.life++;
    for (const connection of this.connections) connection.vanish();
  }

  connect(target: ConnectTarget, done: (result: Connection | Error) => void): () => void {
    const { clock } = this.network;
    const { life } = this;
    let cancelled = false;
    const wanted = () => !cancelled && life === this.life;
    const route = this.routeTo(target);
    if (!route) {
      clock.after(0, () => wanted() && done(new Error('network is unreachable')));
      return () => (cancelled = true);
    }
    clock.after(2 * route.latency, () => {
      if (!wanted() || !route.passes()) return;
      const { host, source, port } = route;
      if (!host.speaker) return done(new Error('connection refused'));
      const scoped = isLinkLocal(target.address);
      const near = new VirtualConnection(
        this,
        route,
        source,
        target.address,
        scoped ? port?.name : undefined,
      );
      const far = new VirtualConnection(
        host,
        route,
        target.address,
        source,
        scoped ? port?.far.name : undefined,
      );
      near.far = far;
      far.far = near;
      clock.after(route.latency, () => (host.connections.has(far) ? host.speaker?.accept(far) : undefined));
      done(near);
    });
    return () => (cancelled = true);
  }

  private routeTo({ address, interface: name, localAddress }: ConnectTarget) {
    if (name !== undefined) {
      const port = this.ports.get(name);
      const source = localAddress ?? port?.addressTowards(address);
      if (!port?.cable.carrier || source === undefined) return undefined;
      const answers = port.far.addresses.some((other) => other.address === address);
      const passes = () => answers && port.cable.passes;
      return { host: port.far.host, port, source, latency: port.cable.latency, passes };
    }
    const host = isLinkLocal(address) ? undefined : this.network.ownerOf(address);
    const latency = host && this.network.latency(this, host);
    const source =
      localAddress ??
      [...this.ports.values()].map((port) => port.addressTowards(address)).find(Boolean) ??
      this.addresses.find((own) => familyOf(own) === familyOf(address) && !isLinkLocal(own));
    if (!host || latency === undefined || source === undefined) return undefined;
    return { host, source, latency, passes: () => this.network.latency(this, host) !== undefined };
  }
}
