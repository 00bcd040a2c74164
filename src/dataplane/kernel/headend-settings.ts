import type { Address } from '../../base/ip.js';
import type { Log } from '../../base/log.js';
import { TunnelSource } from '../../linux/netlink/tunnel-source.js';
import { readSysctl, writeSysctl } from '../../linux/sysctl.js';
import type { OriginalSettings } from '../host/original-settings.js';

const TUNNEL_SOURCE = 'tunnel-source';
const FLOW_LABEL = 'net/ipv6/seg6_flowlabel';
/** Hash the inner flow, so that ECMP spreads a policy's traffic (RFC 6438). By default IPv4 gets label 0. */
const FROM_INNER_FLOW = '1';

/**
 * The settings that all seg6 routes of the namespace share, changed only while a policy needs them.
 * seg6_enabled is not one: seg6local ignores it, and it would make an End SID of every address of the host.
 */
export class HeadendSettings {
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
