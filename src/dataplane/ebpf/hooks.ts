import { messageOf } from '../../base/errors.js';
import type { Interfaces, NetInterface } from '../../base/interface.js';
import type { Log } from '../../base/log.js';
import type { BpfProgram } from '../../linux/bpf/object.js';
import { attachProgram, detachProgram } from '../../linux/bpf/tc.js';
import type { Netlink } from '../../linux/netlink/client.js';
import { listLinks } from '../../linux/netlink/link.js';
import type { BackendView } from '../backend.js';
import { ENTRY_DEVICE } from './device.js';

type Hook = BackendView['hooks'][number];

/** The fast path's program on the fabric links. A link without it still works, through the kernel's routes. */
export class FabricHooks {
  /** By interface index. */
  private readonly hooks = new Map<number, Hook>();
  private swept = false;

  constructor(
    private readonly netlink: Netlink,
    private readonly program: BpfProgram,
    private readonly log: Log,
  ) {}

  async reconcile(names: readonly string[], interfaces: Interfaces): Promise<void> {
    // The program expects an Ethernet header.
    const links = names.flatMap((name) => interfaces.get(name) ?? []).filter(({ mac }) => mac !== undefined);
    for (const link of links) await this.attach(link);
    const wanted = new Set(links.map(({ index }) => index));
    if (!this.swept || this.hooks.size > wanted.size) await this.detachAllBut(wanted);
  }

  /** Looks at every interface, since an earlier process may have had other links. */
  async detachAllBut(kept: ReadonlySet<number>): Promise<void> {
    for (const index of this.hooks.keys()) if (!kept.has(index)) this.hooks.delete(index);
    for (const { name, index } of await listLinks(this.netlink)) {
      if (kept.has(index) || name === ENTRY_DEVICE) continue;
      await detachProgram(this.netlink, index, 'ingress').catch((error: unknown) => {
        this.log.warn({ interface: name, reason: messageOf(error) }, 'cannot remove the eBPF fast path');
      });
    }
    this.swept = true;
  }

  view(): Hook[] {
    return [...this.hooks.values()];
  }

  private async attach({ name, index }: NetInterface): Promise<void> {
    const before = this.hooks.get(index);
    const hook = { interface: name, hook: 'tc ingress' };
    try {
      if (!before || before.error !== undefined) {
        await attachProgram(
          this.netlink,
          { ifindex: index, direction: 'ingress', protocol: 'ipv6' },
          this.program,
        );
      }
      this.hooks.set(index, hook);
    } catch (error) {
      const reason = messageOf(error);
      if (reason !== before?.error)
        this.log.warn({ interface: name, reason }, 'a link has no eBPF fast path');
      this.hooks.set(index, { ...hook, error: reason });
    }
  }
}
