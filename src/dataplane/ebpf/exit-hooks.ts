import { messageOf } from '../../base/errors.js';
import { familyOf } from '../../base/ip.js';
import type { BpfProgram } from '../../linux/bpf/object.js';
import { attachProgram, detachProgram, isAttached } from '../../linux/bpf/tc.js';
import type { Netlink } from '../../linux/netlink/client.js';
import { listLinks } from '../../linux/netlink/link.js';
import { exitsOf, type Exit, type LocalSid } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import type { BackendView, DesiredState } from '../backend.js';
import { ENTRY_DEVICE } from '../host/device-names.js';

/** Next hops that need the egress program: bundle members, and IPv6 over an IPv4 neighbour. See ebpf/lib/egress.h. */
function exitsNeedingProgram(sid: LocalSid): Exit[] {
  return exitsOf(sid).filter(
    ({ member, gateway }) =>
      member !== undefined || (sid.behavior.name !== 'End.DX4' && familyOf(gateway) === 'ipv4'),
  );
}

/** Looks at every interface, since an earlier process may have had other exits. */
export async function detachExitPrograms(netlink: Netlink, kept: readonly number[] = []): Promise<void> {
  for (const { name, index } of await listLinks(netlink)) {
    if (name !== ENTRY_DEVICE && !kept.includes(index)) await detachProgram(netlink, index, 'egress');
  }
}

/**
 * The egress program on the interfaces of exits. It stays attached once it is there, since the kernel may still have
 * packets queued for it.
 */
export class ExitHooks {
  /** By interface index. */
  private readonly attached = new Map<number, string>();
  private failures = new Map<string, string>();
  private swept = false;

  constructor(
    private readonly netlink: Netlink,
    private readonly program: BpfProgram,
  ) {}

  /** Returns why each interface that needs the program is without it. */
  async reconcile(
    { sids, labels = [] }: DesiredState,
    interfaces: Interfaces,
  ): Promise<ReadonlyMap<string, string>> {
    for (const [index, name] of this.attached) {
      if (interfaces.get(name)?.index !== index) this.attached.delete(index);
    }
    const exits = [...sids.flatMap(exitsNeedingProgram), ...labels.flatMap((label) => label.exits)];
    const failures = new Map<string, string>();
    for (const name of new Set(exits.map((exit) => exit.interface))) {
      const link = interfaces.get(name);
      if (!link || this.attached.has(link.index)) continue;
      try {
        if (link.mac === undefined) throw new Error('it is not an Ethernet link');
        await attachProgram(this.netlink, { ifindex: link.index, direction: 'egress' }, this.program);
        this.attached.set(link.index, name);
      } catch (error) {
        failures.set(name, messageOf(error));
      }
    }
    return (this.failures = failures);
  }

  /** Returns true if one of these links has lost the program. */
  async audit(links: ReadonlySet<number>): Promise<boolean> {
    const before = this.attached.size;
    for (const ifindex of this.attached.keys()) {
      if (
        links.has(ifindex) &&
        !(await isAttached(this.netlink, { ifindex, direction: 'egress' }, this.program))
      )
        this.attached.delete(ifindex);
    }
    return this.attached.size < before;
  }

  /** Removes an earlier agent's program from the links that no longer need it. */
  async sweep(): Promise<void> {
    if (!this.swept) await detachExitPrograms(this.netlink, [...this.attached.keys()]);
    this.swept = true;
  }

  view(): BackendView['hooks'] {
    const hook = 'tc egress';
    return [
      ...[...this.attached.values()].map((name) => ({ interface: name, hook })),
      ...[...this.failures].map(([name, error]) => ({ interface: name, hook, error })),
    ];
  }
}
