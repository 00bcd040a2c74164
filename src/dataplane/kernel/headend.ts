import type { Prefix } from '../../base/ip.js';
import type { Log } from '../../base/log.js';
import type { Netlink } from '../../linux/netlink/client.js';
import type { RouteTarget } from '../../linux/netlink/route.js';
import type { InstallState } from '../../model/fib.js';
import type { SidIntent } from '../backend.js';
import type { OriginalSettings } from '../host/original-settings.js';
import type { Ownership } from '../reconcile/ownership.js';
import { clearEncapsulations, setEncapsulations } from './encapsulation-table.js';
import { HeadendSettings } from './headend-settings.js';
import { policyTarget } from './policy-route.js';
import type { KernelFeatures } from './probe.js';
import { ALIAS_BLOCKS } from './sid-routes.js';

/** Policies as seg6 routes. */
export class Headend {
  private readonly settings: HeadendSettings;
  /** Until the first look, an earlier process may have left routes. */
  private mayHaveRoutes = true;

  constructor(
    private readonly netlink: Netlink,
    private readonly features: KernelFeatures,
    private readonly ownership: Ownership,
    log: Log,
    originals: OriginalSettings,
  ) {
    this.settings = new HeadendSettings(log, originals);
  }

  async install(
    { encapsulations, locators }: SidIntent,
    interfaceIndex: number,
  ): Promise<Map<string, InstallState>> {
    if (encapsulations.length === 0) {
      await this.clear();
      return new Map();
    }
    // A policy that drops needs neither seg6 nor a source.
    const forwarding = encapsulations.filter(({ lists }) => lists.length > 0);
    const source = forwarding[0]?.source;
    const faults = new Map<string, string>();
    for (const encapsulation of forwarding) {
      const fault =
        encapsulation.source === source
          ? this.features.headendFault(encapsulation.reduced)
          : `the kernel has one source address for all policies, and that is ${String(source)}`;
      if (fault !== undefined) faults.set(encapsulation.policy, fault);
    }
    const usable = encapsulations.filter(({ policy }) => !faults.has(policy));

    // The outer packet is looked up in the same table, where a steered prefix may cover its destination.
    const firstSegments = usable
      .flatMap(({ lists }) => lists)
      .flatMap(({ segments }) => segments.slice(0, 1).map((sid) => `${sid}/128`));
    const exempt = [...firstSegments, ...locators, ALIAS_BLOCKS.ipv6];
    const routes = new Map<Prefix, RouteTarget>(exempt.map((prefix) => [prefix, { kind: 'throw' }]));
    for (const encapsulation of usable) {
      const target = policyTarget(encapsulation, interfaceIndex);
      for (const prefix of encapsulation.steer) routes.set(prefix, target);
    }

    this.mayHaveRoutes = true;
    if (source !== undefined) await this.settings.apply(source);
    for (const [prefix, { reason }] of await setEncapsulations(this.netlink, this.ownership, routes)) {
      const victims = usable.filter(({ steer }) => steer.includes(prefix) || exempt.includes(prefix));
      for (const { policy } of victims) faults.set(policy, `the route to ${prefix} was refused: ${reason}`);
    }
    return new Map(
      encapsulations.map(({ policy }) => {
        const reason = faults.get(policy);
        return [policy, reason === undefined ? { state: 'installed' } : { state: 'failed', reason }];
      }),
    );
  }

  async clear(): Promise<void> {
    if (this.mayHaveRoutes) await clearEncapsulations(this.netlink, this.ownership);
    this.mayHaveRoutes = false;
    await this.settings.restore();
  }

  close(): void {
    this.settings.close();
  }
}
