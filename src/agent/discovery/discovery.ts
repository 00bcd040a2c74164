import { Alarm, type Clock } from '../../base/clock.js';
import { messageOf } from '../../base/errors.js';
import { isLinkLocal, type Address } from '../../base/ip.js';
import type { Log } from '../../base/log.js';
import type { Settings } from '../../base/settings.js';
import type { Config } from '../../config/config.js';
import { wantsDiscovery } from '../../config/discovery.js';
import type { DiscoverySocket, IcmpPacket } from '../../linux/discovery-socket.js';
import type { Interfaces, NetInterface } from '../../model/interface.js';
import {
  ALL_NODES,
  ALL_ROUTERS,
  decodeRouterMessage,
  encodeRouterAdvertisement,
  encodeRouterSolicitation,
} from '../../wire/router-advertisement.js';

/** Finds neighbours by router advertisements, on each link that needs them, while its interface can send any. */
export class Discovery {
  private readonly running = new Map<string, LinkDiscovery>();
  private interfaces: Interfaces = new Map();

  constructor(
    private readonly settings: Settings<Pick<Config, 'links'>>,
    private readonly options: DiscoveryOptions,
  ) {
    settings.onChange(() => {
      this.setInterfaces(this.interfaces);
    });
  }

  setInterfaces(interfaces: Interfaces): void {
    this.interfaces = interfaces;
    const names = new Set(this.settings.current.links.filter(wantsDiscovery).map((link) => link.interface));
    for (const name of new Set([...names, ...this.running.keys()])) {
      const device = names.has(name) ? interfaces.get(name) : undefined;
      const current = this.running.get(name);
      const wanted = identityOf(device);
      if (wanted === identityOf(current?.device)) continue;
      current?.stop();
      this.running.delete(name);
      if (device && wanted !== undefined) this.running.set(name, new LinkDiscovery(device, this.options));
    }
  }

  /** Processes the router advertisements that are queued on that interface. */
  catchUp(interfaceName: string): void {
    this.running.get(interfaceName)?.catchUp();
  }

  stop(): void {
    this.setInterfaces(new Map());
  }
}

/** A change in this restarts discovery. It is undefined if the interface cannot send advertisements. */
function identityOf(device: NetInterface | undefined): string | undefined {
  if (!device?.up) return undefined;
  const linkLocals = device.addresses.map(({ address }) => address).filter(isLinkLocal);
  return linkLocals.length === 0 ? undefined : [device.index, device.mac, ...linkLocals].join(' ');
}

/** The interval between advertisements doubles until it reaches 10 s, which is also FRR's. */
const FIRST_INTERVAL = 100;
const STEADY_INTERVAL = 10_000;
/** RFC 4861 §6.2.6 spaces answers by 3 s for shared links. Ours are point-to-point, and a session is waiting. */
const ANSWER_GAP = 100;

export interface DiscoveryOptions {
  readonly clock: Clock;
  readonly log: Log;
  openSocket(
    index: number,
    received: (packet: IcmpPacket) => void,
  ): Pick<DiscoverySocket, 'send' | 'deliverWaiting' | 'close'>;
  /** Runs for every valid advertisement. */
  discovered(interfaceName: string, address: Address): void;
}

/** Sends router advertisements on one interface, and receives those of the router at the other end. */
class LinkDiscovery {
  private socket: ReturnType<DiscoveryOptions['openSocket']> | undefined;
  private neighbor: Address | undefined;
  private interval = FIRST_INTERVAL;
  private answerPending = false;
  private readonly periodic: Alarm;
  private readonly answerGap: Alarm;

  constructor(
    readonly device: NetInterface,
    private readonly options: DiscoveryOptions,
  ) {
    this.periodic = new Alarm(options.clock, () => {
      this.announce();
    });
    this.answerGap = new Alarm(options.clock, () => {
      if (this.answerPending) this.answer();
    });
    this.announce();
  }

  catchUp(): void {
    this.socket?.deliverWaiting();
  }

  stop(): void {
    this.periodic.stop();
    this.answerGap.stop();
    this.socket?.close();
  }

  private announce(): void {
    this.send(ALL_NODES, encodeRouterAdvertisement(this.device.mac));
    // A neighbour that knew us before a restart does not answer our advertisement, so it is solicited.
    if (this.neighbor === undefined) this.send(ALL_ROUTERS, encodeRouterSolicitation(this.device.mac));
    this.periodic.start(this.interval);
    this.interval = Math.min(this.interval * 2, STEADY_INTERVAL);
  }

  private answer(): void {
    this.answerPending = this.answerGap.running;
    if (this.answerPending) return;
    this.send(ALL_NODES, encodeRouterAdvertisement(this.device.mac));
    this.answerGap.start(ANSWER_GAP);
  }

  private receive({ message, source, hopLimit }: IcmpPacket): void {
    const decoded = decodeRouterMessage(message, source, hopLimit);
    if (decoded.type === 'invalid') {
      const fields = { interface: this.device.name, source, reason: decoded.fault };
      this.options.log.warn(fields, 'ignored an invalid router discovery message');
      return;
    }
    // Answer before connecting: the neighbour refuses a connection from a router that it has not heard.
    if (decoded.type === 'solicitation' || source !== this.neighbor) this.answer();
    if (decoded.type === 'solicitation') return;
    this.neighbor = source;
    this.options.discovered(this.device.name, source);
  }

  private send(group: Address, message: Buffer): void {
    try {
      this.socket ??= this.options.openSocket(this.device.index, (packet) => {
        this.receive(packet);
      });
      this.socket.send(group, message);
    } catch (error) {
      const fields = { interface: this.device.name, reason: messageOf(error) };
      this.options.log.warn(fields, 'cannot send a router discovery message');
    }
  }
}
