import type { Log } from '../base/log.js';
import type { Config } from '../config/config.js';
import type { CloseOptions } from './backend.js';
import { ForwardingSettings } from './forwarding-settings.js';
import type { OriginalSettings } from './original-settings.js';
import type { InterfaceMonitor } from '../linux/interface-monitor.js';

/** The part of the configuration that the host's sysctls follow. */
export type HostNeeds = Pick<Config, 'kernel' | 'links' | 'edge'>;

/** The sysctls that the agent sets for the whole host. */
export class HostSettings {
  private readonly forwarding: ForwardingSettings;
  protected needs: HostNeeds | undefined;

  constructor(
    { log }: { readonly log: Log; readonly monitor: InterfaceMonitor },
    originals: OriginalSettings,
  ) {
    this.forwarding = new ForwardingSettings(log, originals);
  }

  apply(needs: HostNeeds | undefined): void {
    this.needs = needs;
    this.forwarding.enable();
  }

  warnings(): string[] {
    return [];
  }

  close({ keepForwarding }: CloseOptions): void {
    if (!keepForwarding) this.forwarding.restore();
  }
}

/** For `sr6 flush`. */
export function restoreHostSettings(log: Log, originals: OriginalSettings): void {
  new ForwardingSettings(log, originals).restore();
}
