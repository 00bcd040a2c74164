import { messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { EdgeConfig } from '../../config/config.js';
import type { Netlink } from '../../linux/netlink/client.js';
import type { Interfaces } from '../../model/interface.js';
import { SYSCTL_RULES, violationOf } from '../host/sysctl-rules.js';
import { WarningLog } from '../view.js';
import type { Ownership } from './ownership.js';
import { setRules, type RuleKind } from './rules.js';

export const NO_EDGE: EdgeConfig = { interfaces: [], blocks: [], partial: false };

export const EDGE_RULES: RuleKind = {
  family: 'ipv6',
  // Right after the rule for the host's own addresses.
  priority: 1,
  hasShape: (rule) => rule.action === 'blackhole' && rule.interface !== undefined && !rule.mark,
};

/** Returns a warning for each change that failed. */
async function setEdgeRules(netlink: Netlink, ownership: Ownership, edge: EdgeConfig): Promise<string[]> {
  const { protocol } = ownership.current;
  const wanted = edge.interfaces.flatMap((name) =>
    edge.blocks.map((destination) => ({
      protocol,
      interface: name,
      destination,
      action: 'blackhole' as const,
    })),
  );
  try {
    return (await setRules(netlink, ownership, EDGE_RULES, wanted)).map(
      ({ request, rule: { destination = '::/0', interface: name = '' }, reason }) =>
        `cannot ${request === 'add' ? 'close' : 'open'} ${destination} to ${name}: ${reason}`,
    );
  } catch (error) {
    return wanted.length === 0 ? [] : [`the kernel does not guard untrusted interfaces: ${messageOf(error)}`];
  }
}

/**
 * Filters the edge of the SR domain with routing rules (RFC 8754 §5.1). Rules have no counters, but they also apply
 * where eBPF does not look: on a tunnel, under a priority tag, and after the kernel has itself processed an SRH.
 */
export class EdgeRules {
  private edge = NO_EDGE;
  private faults: string[] = [];
  private readonly warningLog: WarningLog;
  private queue = Promise.resolve();

  constructor(
    private readonly netlink: Netlink,
    private readonly ownership: Ownership,
    private readonly host: { readonly interfaces: Interfaces },
    log: Log,
  ) {
    this.warningLog = new WarningLog(log, 'the edge of the SR domain has a gap');
  }

  /** Without an argument, it restores the rules that have been removed. It never rejects. */
  set(edge = this.edge): Promise<void> {
    this.edge = edge;
    return (this.queue = this.queue.then(async () => {
      this.faults = await setEdgeRules(this.netlink, this.ownership, this.edge);
      this.warningLog.update(this.warnings());
    }));
  }

  warnings(): string[] {
    const { interfaces, partial } = this.edge;
    const warnings = [...this.faults];
    if (partial) warnings.push(`untrusted interfaces can reach other routers' SIDs; set "sid-blocks"`);
    for (const name of interfaces) {
      if (violationOf(SYSCTL_RULES.mplsInput, name))
        warnings.push(`the kernel takes labels from the untrusted ${name}; set its net.mpls input to 0`);
      const bundle = [...this.host.interfaces.values()].find(({ members }) =>
        members?.some((member) => member.name === name),
      );
      if (bundle && !interfaces.includes(bundle.name))
        warnings.push(
          `only eBPF can guard ${name}, which is a member of ${bundle.name}; list that as untrusted`,
        );
    }
    return warnings;
  }
}
