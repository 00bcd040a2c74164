import { messageOf } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Config } from '../config/config.js';
import type { InterfaceMonitor } from '../linux/interface-monitor.js';
import type { Netlink } from '../linux/netlink/client.js';
import { listLinks } from '../linux/netlink/link.js';
import type { CloseOptions } from './backend.js';
import { DefaultRouters } from './default-routers.js';
import { ForwardingSettings } from './forwarding-settings.js';
import { describeUnmatched, resolveInterfaces, type Listing } from './interface-lists.js';
import { hashByPorts, hashFaults, restoreHash } from './multipath-hash.js';
import type { OriginalSettings } from './original-settings.js';

/** The part of the configuration that the host's sysctls follow. */
export type HostNeeds = Listing & Pick<Config, 'kernel'>;

function setHash(byPorts: boolean, originals: OriginalSettings, log: Log): void {
  try {
    if (byPorts) hashByPorts(originals);
    else restoreHash(originals);
  } catch (error) {
    log.warn({ reason: messageOf(error) }, 'cannot change the multipath hash');
  }
}

/** The sysctls that the agent sets for the whole host, and where the host falls short of the configuration. */
export class HostSettings {
  private readonly log: Log;
  private readonly monitor: InterfaceMonitor;
  private readonly defaultRouters: DefaultRouters;
  private needs: HostNeeds | undefined;
  private unmatched: readonly string[] = [];
  private logged: readonly string[] = [];

  constructor(
    { log, monitor }: { readonly log: Log; readonly monitor: InterfaceMonitor },
    private readonly originals: OriginalSettings,
  ) {
    this.log = log;
    this.monitor = monitor;
    this.defaultRouters = new DefaultRouters(log, originals);
    monitor.onChange(() => {
      this.followInterfaces();
    });
  }

  /** The same needs again change nothing, so a sysctl that the operator has set since stays until a reload. */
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
      ...(isMultihomed ? hashFaults().map(({ message }) => message) : []),
    ];
  }

  /** Forwarding stays on, since a container engine that found it on cannot be told to turn it on again. */
  close({ keepForwarding }: CloseOptions): void {
    this.needs = undefined;
    if (keepForwarding) return;
    setHash(false, this.originals, this.log);
    this.defaultRouters.refuseOn([], [...this.monitor.interfaces.values()]);
  }

  private followInterfaces(): void {
    if (!this.needs) return;
    const devices = [...this.monitor.interfaces.values()];
    const { edge, unmatched } = resolveInterfaces(this.needs, devices);
    const links = this.needs.links.map((link) => link.interface);
    this.defaultRouters.refuseOn([...links, ...edge.interfaces], devices);
    this.unmatched = unmatched;
    const warnings = this.warnings();
    for (const warning of warnings) {
      if (!this.logged.includes(warning))
        this.log.warn({ warning }, 'the host does not fit the configuration');
    }
    this.logged = warnings;
  }
}

/** For `sr6 flush`. Returns what it left as it is, and why. */
export async function restoreHostSettings(
  netlink: Netlink,
  log: Log,
  originals: OriginalSettings,
): Promise<string[]> {
  const devices = await listLinks(netlink);
  setHash(false, originals, log);
  new DefaultRouters(log, originals).refuseOn([], devices);
  const forwarding = new ForwardingSettings(log, originals);
  const dependent = forwarding.dependentAmong(devices);
  if (dependent !== undefined)
    return [
      `forwarding stays on, since the containers or virtual machines behind ${dependent} may rely on it`,
    ];
  forwarding.restore();
  return [];
}
