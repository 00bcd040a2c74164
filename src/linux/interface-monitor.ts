import { isSameData } from '../base/equal.js';
import { messageOf } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Interfaces, NetInterface } from '../model/interface.js';
import { LacpPoll } from './lacp-poll.js';
import { linkSpeed } from './link-statistics.js';
import {
  decodeAddress,
  listAddresses,
  RTM_DELADDR,
  RTM_NEWADDR,
  type InterfaceAddress,
} from './netlink/address.js';
import { Netlink } from './netlink/client.js';
import {
  decodeBridgeNotification,
  decodeLink,
  listLinks,
  membersOfBundles,
  RTM_DELLINK,
  RTM_NEWLINK,
  type Link,
} from './netlink/link.js';
import type { Message } from './netlink/message.js';
import { NetlinkSocket } from './netlink/socket.js';

const RTNLGRP = { LINK: 1, IPV4_IFADDR: 5, IPV6_IFADDR: 9 };
const RESYNC_RETRY_DELAY = 1000;
/** Their speed follows that of other devices, with no notification of their own. */
const STACKED_KINDS = new Set<string | undefined>(['bond', 'team', 'bridge', 'vlan', 'macvlan', 'ipvlan']);

/** This host's interfaces and their addresses, kept up to date from the kernel's notifications. */
export class InterfaceMonitor {
  private readonly netlink = new Netlink();
  private subscription: NetlinkSocket | undefined;
  private readonly links = new Map<number, Link>();
  private readonly addresses = new Map<number, Map<string, InterfaceAddress>>();
  private snapshot: Interfaces = new Map();
  private readonly changeListeners: ((interfaces: Interfaces) => void)[] = [];
  private readonly linkListeners: ((indexes: ReadonlySet<number>) => void)[] = [];
  private touchedLinks = new Set<number>();
  private publication: NodeJS.Immediate | undefined;
  private retry: NodeJS.Timeout | undefined;
  private readonly lacpPoll: LacpPoll;
  private closed = false;

  private constructor(private readonly log: Log | undefined) {
    this.lacpPoll = new LacpPoll({
      links: this.links,
      list: (filter) => listLinks(this.netlink, filter),
      changed: () => {
        this.publish();
      },
      log,
    });
  }

  static async open(log?: Log): Promise<InterfaceMonitor> {
    const monitor = new InterfaceMonitor(log);
    try {
      await monitor.synchronize();
    } catch (error) {
      monitor.close();
      throw error;
    }
    return monitor;
  }

  /** A snapshot: a change makes a new one. */
  get interfaces(): Interfaces {
    return this.snapshot;
  }

  /** The listener runs when `interfaces` differs from before. Changes in quick succession come as one. */
  onChange(listener: (interfaces: Interfaces) => void): void {
    this.changeListeners.push(listener);
  }

  /**
   * The listener gets the indexes of the links to which anything may have happened, even if they now look as
   * they did: a link that went down and came back has lost its routes all the same.
   */
  onLinkEvent(listener: (indexes: ReadonlySet<number>) => void): void {
    this.linkListeners.push(listener);
  }

  close(): void {
    this.closed = true;
    this.lacpPoll.stop();
    clearImmediate(this.publication);
    clearTimeout(this.retry);
    this.subscription?.close();
    this.netlink.close();
  }

  /** Subscribes before it lists, and replays what came meanwhile, so that no change falls in between. */
  private async synchronize(): Promise<void> {
    let backlog: Message[] | undefined = [];
    this.subscription?.close();
    this.subscription = new NetlinkSocket(
      [RTNLGRP.LINK, RTNLGRP.IPV4_IFADDR, RTNLGRP.IPV6_IFADDR],
      (message) => {
        if (backlog) backlog.push(message);
        else this.handle(message);
      },
      (error) => {
        this.log?.warn(
          { reason: messageOf(error) },
          'interface events were lost; reading the interfaces again',
        );
        this.resynchronize();
      },
    );
    const [links, addresses] = await Promise.all([listLinks(this.netlink), listAddresses(this.netlink)]);

    for (const index of this.links.keys()) this.touchedLinks.add(index);
    this.links.clear();
    this.addresses.clear();
    for (const link of links) this.updateLink(link, true);
    for (const address of addresses) this.updateAddress(address, true);
    for (const message of backlog) this.handle(message);
    backlog = undefined;
    this.publish();
  }

  private resynchronize(): void {
    clearTimeout(this.retry);
    this.synchronize().catch((error: unknown) => {
      if (this.closed) return;
      this.log?.error({ reason: messageOf(error) }, 'cannot read the interfaces; trying again');
      clearTimeout(this.retry);
      this.retry = setTimeout(() => {
        this.resynchronize();
      }, RESYNC_RETRY_DELAY);
    });
  }

  private handle({ type, body }: Message): void {
    if (type === RTM_NEWLINK || type === RTM_DELLINK) {
      const link = decodeLink(body);
      if (link) this.updateLink(link, type === RTM_NEWLINK);
      else if (type === RTM_NEWLINK) this.updateBridgePort(body);
    } else if (type === RTM_NEWADDR || type === RTM_DELADDR) {
      const address = decodeAddress(body);
      if (address) this.updateAddress(address, type === RTM_NEWADDR);
    }
    this.publication ??= setImmediate(() => {
      this.publish();
    });
  }

  private updateLink(link: Link, exists: boolean): void {
    this.touchedLinks.add(link.index);
    if (exists) {
      this.links.set(link.index, link);
      this.lacpPoll.observe(link);
    } else {
      this.links.delete(link.index);
      this.addresses.delete(link.index);
    }
  }

  private updateBridgePort(body: Buffer): void {
    const notification = decodeBridgeNotification(body);
    const link = notification && this.links.get(notification.index);
    if (link && link.port?.master === notification.port.master)
      this.links.set(link.index, { ...link, port: notification.port });
  }

  private updateAddress(entry: InterfaceAddress, exists: boolean): void {
    const key = `${entry.address}/${entry.prefixLength} ${entry.peer}`;
    if (exists && entry.usable) {
      const ofLink = this.addresses.get(entry.index) ?? new Map<string, InterfaceAddress>();
      this.addresses.set(entry.index, ofLink.set(key, entry));
    } else {
      this.addresses.get(entry.index)?.delete(key);
    }
  }

  private speedOf({ name, index, up, kind }: Link): number | undefined {
    if (!up) return undefined;
    const mayDiffer = this.touchedLinks.has(index) || (this.touchedLinks.size > 0 && STACKED_KINDS.has(kind));
    return mayDiffer ? linkSpeed(name) : this.snapshot.get(name)?.speed;
  }

  private publish(): void {
    clearImmediate(this.publication);
    this.publication = undefined;
    const interfaces = new Map<string, NetInterface>();
    const bundles = membersOfBundles(this.links);
    for (const link of this.links.values()) {
      const entries = [...(this.addresses.get(link.index)?.values() ?? [])];
      const addresses = entries.map(({ address, prefixLength, permanent }) => ({
        address,
        prefixLength,
        ...(!permanent && { dynamic: true }),
      }));
      const speed = this.speedOf(link);
      const members = bundles.get(link.index);
      const { name, index, up, mtu, mac, kind, lower } = link;
      interfaces.set(name, {
        ...{ name, index, up, mtu, addresses },
        ...(mac !== undefined && { mac }),
        ...(kind !== undefined && { kind }),
        ...(lower !== undefined && { lower }),
        ...(speed !== undefined && { speed }),
        ...(members && { members }),
      });
    }
    const touched = this.touchedLinks;
    this.touchedLinks = new Set();
    if (!isSameData(interfaces, this.snapshot)) {
      this.snapshot = interfaces;
      for (const listener of this.changeListeners) listener(interfaces);
    }
    if (touched.size > 0) for (const listener of this.linkListeners) listener(touched);
  }
}
