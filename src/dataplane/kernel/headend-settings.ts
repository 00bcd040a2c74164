import type { Address } from '../../base/ip.js';
import type { Log } from '../../base/log.js';
import { TunnelSource } from '../../linux/netlink/tunnel-source.js';
import { readSysctl, writeSysctl } from '../../linux/sysctl.js';

const FLOW_LABEL = 'net/ipv6/seg6_flowlabel';
/** Hash the inner flow, so that ECMP spreads a policy's traffic (RFC 6438). By default IPv4 gets label 0. */
const FROM_INNER_FLOW = '1';

/**
 * The settings that all seg6 routes of the namespace share, changed only while a policy needs them.
 * seg6_enabled is not one: seg6local ignores it, and it would make an End SID of every address of the host.
 */
export class HeadendSettings {
  private readonly tunnelSource = new TunnelSource();
  private savedSource: Address | undefined;
  private savedFlowLabel: string | undefined;

  constructor(private readonly log: Log) {}

  async apply(source: Address): Promise<void> {
    const previous = await this.tunnelSource.read();
    if (previous !== source) {
      await this.tunnelSource.write(source);
      this.savedSource ??= previous;
      this.log.info({ source, previous }, 'set the source address of all seg6 routes');
    }
    const flowLabel = readSysctl(FLOW_LABEL);
    if (flowLabel !== FROM_INNER_FLOW) {
      writeSysctl(FLOW_LABEL, FROM_INNER_FLOW);
      this.savedFlowLabel ??= flowLabel;
    }
  }

  async restore(): Promise<void> {
    if (this.savedFlowLabel !== undefined) writeSysctl(FLOW_LABEL, this.savedFlowLabel);
    this.savedFlowLabel = undefined;
    if (this.savedSource !== undefined) await this.tunnelSource.write(this.savedSource);
    this.savedSource = undefined;
  }

  close(): void {
    this.tunnelSource.close();
  }
}
