import { messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { Config } from '../../config/config.js';
import type { InterfaceMonitor } from '../../linux/interface-monitor.js';
import type { Netlink } from '../../linux/netlink/client.js';
import { listLinks } from '../../linux/netlink/link.js';
import type { NetInterface } from '../../model/interface.js';
import type { CloseOptions } from '../backend.js';
import { WarningLog } from '../view.js';
import { DefaultRouters } from './default-routers.js';
import { ForwardingSettings } from './forwarding-settings.js';
import { describeUnmatched, resolveInterfaces, type InterfaceSections } from './interface-lists.js';
import { InterfaceSetting } from './interface-setting.js';
import { hashByPorts, hashFaults, restoreHash } from './multipath-hash.js';
import type { OriginalSettings } from './original-settings.js';

/** The part of the configuration that the host's sysctls follow. */
export type HostNeeds = InterfaceSections & Pick<Config, 'kernel'>;

function setHash(byPorts: boolean, originals: OriginalSettings, log: Log): void {
  try {
    if (byPorts) hashByPorts(originals);
    else restoreHash(originals);
  } catch (error) {
    log.warn({ reason: messageOf(error) }, 'cannot change the multipath hash');
  }
}

type Device = Pick<NetInterface, 'name' | 'index'>;

/** Without this, a plain route goes on using a link that has lost its carrier while the agent is away. */
function skipWhenDown(
  links: readonly Device[],
  devices: readonly Device[],
  originals: OriginalSettings,
  log: Log,
): void {
  for (const name of ['ipv6-link-down', 'ipv4-link-down'] as const)
    new InterfaceSetting(name, log, originals).setOn(links, devices);
}

/** Sets the host's sysctls, and warns where the host does not match the configuration. */
export class HostSettings {
  private readonly log: Log;
  private readonly monitor: InterfaceMonitor;
  private readonly defaultRouters: DefaultRouters;
  private needs: HostNeeds | undefined;
  private unmatched: readonly string[] = [];
  private untrusted: readonly string[] = [];
  private readonly warningLog: WarningLog;

  constructor(
    { log, monitor }: { readonly log: Log; readonly monitor: InterfaceMonitor },
    private readonly originals: OriginalSettings,
  ) {
    this.log = log;
    this.warningLog = new WarningLog(log, 'the host does not fit the configuration');
    this.monitor = monitor;
    this.defaultRouters = new DefaultRouters(log, originals);
    monitor.onChange(() => {
      this.followInterfaces();
    });
  }

  /**
   * Applying the same object again does nothing, so a sysctl that the operator has changed since stays until a
   * reload.
   */
  apply(needs: HostNeeds | undefined): void {
    if (needs && needs === this.needs) return;
    this.needs = needs;
    setHash(needs?.kernel.multipathHash === 'ports', this.originals, this.log);
    this.followInterfaces();
    new ForwardingSettings(this.log, this.originals).enable();
  }

  warnings(): string[] {
    const isMultihomed = (this.needs?.links.length ?? 0) > 1;
    return [
      ...this.unmatched.map(describeUnmatched),
      ...this.defaultRouters
        .removedAmong(this.untrusted)
        .map(
          (name) =>
            `${name} is untrusted, so its advertised default route was removed; if the host is managed over it, give it a static one`,
        ),
      ...(isMultihomed ? hashFaults().map(({ message }) => message) : []),
    ];
  }

  /** Forwarding stays on, since a container engine that found it on cannot be told to turn it on again. */
  close({ keepForwarding }: CloseOptions): void {
    this.needs = undefined;
    this.defaultRouters.close();
    if (keepForwarding) return;
    setHash(false, this.originals, this.log);
    const devices = [...this.monitor.interfaces.values()];
    this.defaultRouters.ignoreOn([], devices);
    skipWhenDown([], devices, this.originals, this.log);
  }

  private followInterfaces(): void {
    if (!this.needs) return;
    const devices = [...this.monitor.interfaces.values()];
    const { edge, unmatched } = resolveInterfaces(this.needs, devices);
    const links = this.needs.links.map((link) => link.interface);
    this.defaultRouters.ignoreOn([...links, ...edge.interfaces], devices);
    const plain = this.needs.kernel.nextHopObjects ? [] : devices.filter(({ name }) => links.includes(name));
    skipWhenDown(plain, devices, this.originals, this.log);
    this.untrusted = edge.interfaces;
    this.unmatched = unmatched;
    this.warningLog.update(this.warnings());
  }
}

/** For `sr6 flush`. Returns a remark on each setting that it could not safely restore. */
export async function restoreHostSettings(
  netlink: Netlink,
  log: Log,
  originals: OriginalSettings,
): Promise<string[]> {
  const devices = await listLinks(netlink);
  setHash(false, originals, log);
  new DefaultRouters(log, originals).ignoreOn([], devices);
  skipWhenDown([], devices, originals, log);
  const forwarding = new ForwardingSettings(log, originals);
  const dependent = forwarding.dependentAmong(devices);
  if (dependent !== undefined)
    return [
      `forwarding stays on, since the containers or virtual machines behind ${dependent} may rely on it`,
    ];
  forwarding.restore();
  return [];
}
