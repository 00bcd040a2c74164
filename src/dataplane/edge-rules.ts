import { messageOf } from '../base/errors.js';
import type { Interfaces } from '../base/interface.js';
import type { Log } from '../base/log.js';
import type { EdgeConfig } from '../config/config.js';
import type { Netlink } from '../linux/netlink/client.js';
import {
  createDiscardRule,
  deleteDiscardRule,
  listDiscardRules,
  type DiscardRule,
} from '../linux/netlink/discard-rule.js';
import { readSysctl } from '../linux/sysctl.js';

export const NO_EDGE: EdgeConfig = { interfaces: [], blocks: [], partial: false };

const keyOf = (rule: DiscardRule): string => `${rule.interface} ${rule.destination}`;

/** Makes the kernel's rules match the edge, new ones first. Returns what it could not do. */
export async function setEdgeRules(netlink: Netlink, { interfaces, blocks }: EdgeConfig): Promise<string[]> {
  const wanted = interfaces.flatMap((name) =>
    blocks.map((destination) => ({ interface: name, destination })),
  );
  let present: DiscardRule[];
  try {
    present = await listDiscardRules(netlink);
  } catch (error) {
    return wanted.length === 0 ? [] : [`the kernel does not guard untrusted interfaces: ${messageOf(error)}`];
  }
  const [wantedKeys, presentKeys] = [new Set(wanted.map(keyOf)), new Set(present.map(keyOf))];
  const missing = wanted.filter((rule) => !presentKeys.has(keyOf(rule)));
  const stale = present.filter((rule) => !wantedKeys.has(keyOf(rule)));
  const refusals = await netlink.batch([...missing.map(createDiscardRule), ...stale.map(deleteDiscardRule)]);
  return [...missing, ...stale].flatMap((rule, position) => {
    const reason = refusals.get(position)?.reason;
    const action = position < missing.length ? 'close' : 'open';
    return reason === undefined ? [] : `cannot ${action} ${rule.destination} to ${rule.interface}: ${reason}`;
  });
}

/**
 * The edge of the SR domain in the kernel (RFC 8754 §5.1). Rules count nothing, but they also hold where
 * eBPF does not look: on a tunnel, under a priority tag, and after the kernel has itself followed an SRH.
 */
export class EdgeRules {
  private edge = NO_EDGE;
  private faults: string[] = [];
  private logged: readonly string[] = [];
  private queue = Promise.resolve();

  constructor(
    private readonly netlink: Netlink,
    private readonly host: { readonly interfaces: Interfaces },
    private readonly log: Log,
  ) {}

  /** Without an argument, puts back what has gone. Never rejects. */
  set(edge = this.edge): Promise<void> {
    this.edge = edge;
    return (this.queue = this.queue.then(async () => {
      this.faults = await setEdgeRules(this.netlink, this.edge).catch((error: unknown) => [messageOf(error)]);
      const warnings = this.warnings();
      for (const warning of warnings) {
        if (!this.logged.includes(warning)) this.log.warn({ warning }, 'the edge of the SR domain has a gap');
      }
      this.logged = warnings;
    }));
  }

  warnings(): string[] {
    const { interfaces, partial } = this.edge;
    const warnings = [...this.faults];
    if (partial) warnings.push(`untrusted interfaces can reach other routers' SIDs; set "sid-blocks"`);
    for (const name of interfaces) {
      if (Number(readSysctl(`net/mpls/conf/${name}/input`)) > 0)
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
