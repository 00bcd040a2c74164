/** SR Policies as seg6 routes, and the settings that those routes need. */
import type { Address, Prefix } from '../../base/ip.js';
import type { Log } from '../../base/log.js';
import type { Netlink } from '../../linux/netlink/client.js';
import type { RouteTarget } from '../../linux/netlink/route.js';
import { TunnelSource } from '../../linux/netlink/tunnel-source.js';
import { readSysctl, writeSysctl } from '../../linux/sysctl.js';
import type { InstallState } from '../../model/fib.js';
import type { DesiredState } from '../backend.js';
import type { OriginalSettings } from '../host/original-settings.js';
import type { Ownership } from '../reconcile/ownership.js';
import { clearEncapsulations, setEncapsulations } from './encapsulation-table.js';
import type { KernelFeatures } from './probe.js';
import { policyTarget } from './route-targets.js';
import { ALIAS_BLOCKS } from './sid-routes.js';

const TUNNEL_SOURCE = 'tunnel-source';
const FLOW_LABEL = 'net/ipv6/seg6_flowlabel';
/** Hash the inner flow, so that ECMP spreads a policy's traffic (RFC 6438). By default IPv4 gets label 0. */
const FROM_INNER_FLOW = '1';

/**
 * The settings that all seg6 routes of the namespace share, changed only while a policy needs them.
 * seg6_enabled is not one: seg6local ignores it, and it would make an End SID of every address of the host.
 */
export class Seg6Settings {
  private readonly tunnelSource = new TunnelSource();

  constructor(
    private readonly log: Log,
    private readonly originals: OriginalSettings,
  ) {}

  async apply(source: Address): Promise<void> {
    const previous = await this.tunnelSource.read();
    if (previous !== source) {
      this.originals.remember('headend', [[TUNNEL_SOURCE, previous]]);
      await this.tunnelSource.write(source);
      this.log.info({ source, previous }, 'set the source address of all seg6 routes');
    }
    const flowLabel = readSysctl(FLOW_LABEL);
    if (flowLabel !== FROM_INNER_FLOW) {
      if (flowLabel !== undefined) this.originals.remember('headend', [[FLOW_LABEL, flowLabel]]);
      writeSysctl(FLOW_LABEL, FROM_INNER_FLOW);
    }
  }

  async restore(): Promise<void> {
    for (const [name, value] of this.originals.of('headend')) {
      if (name === TUNNEL_SOURCE) await this.tunnelSource.write(value);
      else writeSysctl(name, value);
    }
    this.originals.forget('headend');
  }

  close(): void {
    this.tunnelSource.close();
  }
}

/** Installs each policy as seg6 routes for its steered prefixes. */
export class Seg6Policies {
  private readonly settings: Seg6Settings;
  /** It starts as true, since an earlier process may have left routes. */
  private mayHaveRoutes = true;

  constructor(
    private readonly netlink: Netlink,
    private readonly features: KernelFeatures,
    private readonly ownership: Ownership,
    log: Log,
    originals: OriginalSettings,
  ) {
    this.settings = new Seg6Settings(log, originals);
  }

  async install(
    { encapsulations, locators }: DesiredState,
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
          ? this.features.encapsFault(encapsulation.reduced)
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
      const affected = usable.filter(({ steer }) => steer.includes(prefix) || exempt.includes(prefix));
      for (const { policy } of affected) faults.set(policy, `the route to ${prefix} was refused: ${reason}`);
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
