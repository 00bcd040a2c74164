import { messageOf } from '../../base/errors.js';
import type { HookChoice } from '../../config/config.js';
import type { BpfProgram } from '../../linux/bpf/object.js';
import {
  attachProgram,
  detachProgram,
  isAttached,
  listFilterQdiscs,
  removeFilter,
  removeQdiscIfUnused,
} from '../../linux/bpf/tc.js';
import { xdpFeaturesOf } from '../../linux/bpf/xdp-features.js';
import { listXdpPrograms, XdpAttacher } from '../../linux/bpf/xdp.js';
import type { Netlink } from '../../linux/netlink/client.js';
import type { NetInterface } from '../../model/interface.js';

export type Hook = Exclude<HookChoice, 'auto'>;

export interface FabricPrograms {
  readonly tc: BpfProgram;
  readonly xdp: BpfProgram;
}

export interface Attachment {
  readonly hook: Hook;
  /** Why `auto` did not get native XDP on a device that offers it. */
  readonly fallback?: string;
  /** Why the program is not on the hook. */
  readonly error?: string;
}

/**
 * A device with a `kind` is virtual, such as a veth, bridge or VLAN. XDP gains little there, and on a veth it loses
 * redirects and partial checksums unless the far end is prepared, so `auto` takes tc. It also prefers tc to generic
 * XDP, which runs no earlier and must copy packets.
 */
export function mayUseXdp(link: NetInterface, choice: HookChoice): boolean {
  if (choice !== 'auto') return choice !== 'tc';
  return link.kind === undefined && xdpFeaturesOf(link.index)?.redirects === true;
}

/** Attaches the fast path to one hook of an interface, and detaches our programs from its other hooks. */
export class Attacher {
  /** If it is set, attaching to XDP leaves the tc hook to the caller. */
  keepsTcBehindXdp = false;
  /** The links that moved to XDP and still have our qdisc. The kernel drops packets while it removes one. */
  private readonly spareQdiscs = new Set<number>();
  private readonly xdp: XdpAttacher;

  constructor(
    private readonly netlink: Netlink,
    private readonly programs: FabricPrograms,
  ) {
    this.xdp = new XdpAttacher(netlink, programs.xdp);
  }

  warnings(): string[] {
    const fault = this.xdp.recordFault;
    if (fault === undefined) return [];
    return [
      `a later agent will need CAP_SYS_ADMIN to replace the XDP program: make the directory of its record writable (${fault})`,
    ];
  }

  async attach(link: NetInterface, choice: HookChoice): Promise<Attachment> {
    if (choice !== 'auto') return this.attachOnly(link.index, choice);
    if (!mayUseXdp(link, choice)) return this.attachOnly(link.index, 'tc');
    const { error } = await this.attachOnly(link.index, 'xdp');
    if (error === undefined && xdpFeaturesOf(link.index)?.transmits) return { hook: 'xdp' };
    const fallback = error ?? 'the driver does not send frames that XDP redirects to it';
    return { ...(await this.attachOnly(link.index, 'tc')), fallback };
  }

  /** Whose program is on the hook now. A tc hook is never `other`, since it takes several programs. */
  async ownerOfHook(ifindex: number, hook: Hook): Promise<'ours' | 'other' | 'none'> {
    if (hook === 'tc')
      return (await isAttached(this.netlink, { ifindex, direction: 'ingress' }, this.programs.tc))
        ? 'ours'
        : 'none';
    const attached = (await listXdpPrograms(this.netlink)).get(ifindex);
    if (!attached) return 'none';
    return attached.id === this.xdp.id ? 'ours' : 'other';
  }

  /** Returns the reason for each interface that may still have a program of ours. */
  async detach(indexes: readonly number[]): Promise<Map<number, string>> {
    const attachments = await listXdpPrograms(this.netlink);
    const failures = new Map<number, string>();
    for (const index of indexes) {
      const attached = attachments.get(index);
      try {
        if (attached) await this.xdp.detach(index, attached);
        await detachProgram(this.netlink, index, 'ingress');
        if (
          this.spareQdiscs.delete(index) &&
          (await listFilterQdiscs(this.netlink)).get(index)?.kind === 'clsact'
        )
          await removeQdiscIfUnused(this.netlink, index);
      } catch (error) {
        failures.set(index, messageOf(error));
      }
    }
    return failures;
  }

  /**
   * The new program is attached before the old one is detached. The old one is detached even after a failure, since
   * its maps are out of date.
   */
  async attachOnly(ifindex: number, hook: Hook): Promise<Attachment> {
    try {
      if (hook === 'tc') {
        await attachProgram(this.netlink, { ifindex, direction: 'ingress' }, this.programs.tc);
        const attached = (await listXdpPrograms(this.netlink)).get(ifindex);
        if (attached) await this.xdp.detach(ifindex, attached);
      } else {
        await this.xdp.attach(ifindex, hook === 'xdp' ? 'native' : 'generic');
        if (!this.keepsTcBehindXdp && (await removeFilter(this.netlink, ifindex, 'ingress')))
          this.spareQdiscs.add(ifindex);
      }
      return { hook };
    } catch (error) {
      await this.detach([ifindex]);
      return { hook, error: messageOf(error) };
    }
  }
}
