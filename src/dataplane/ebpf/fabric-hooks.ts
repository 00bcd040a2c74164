import { messageOf } from '../../base/errors.js';
import type { Log } from '../../base/log.js';
import type { EbpfConfig, HookChoice } from '../../config/config.js';
import { attachProgram, isAttached } from '../../linux/bpf/tc.js';
import { VETH_OFFLOADS, vethFault } from '../../linux/bpf/xdp-features.js';
import type { Netlink } from '../../linux/netlink/client.js';
import { listLinks } from '../../linux/netlink/link.js';
import type { Interfaces, NetInterface } from '../../model/interface.js';
import type { BackendView } from '../backend.js';
import { ENTRY_DEVICE, OWN_DEVICES } from '../host/device-names.js';
import { Attacher, mayUseXdp, type Attachment, type FabricPrograms, type Hook } from './attacher.js';
import type { XdpLinks } from './maps.js';

const TITLES: Record<Hook, string> = { tc: 'tc ingress', xdp: 'native XDP', 'xdp-generic': 'generic XDP' };

interface HookedLink {
  readonly link: NetInterface;
  /** What the configuration asked for when the hook was chosen. */
  readonly choice: HookChoice;
  readonly attachment: Attachment;
}

/** The fast path's program on the fabric links. A link without it still works, through the kernel's routes. */
export class FabricHooks {
  /** By interface index. */
  private readonly attachments = new Map<number, HookedLink>();
  /** The links with XDP that have the program on tc too, or why not. */
  private readonly behindXdp = new Map<number, { error?: string }>();
  /** The links whose XDP hook held a foreign program at the last audit. */
  private readonly taken = new Set<number>();
  private readonly attacher: Attacher;
  /** Interfaces that the configuration names, but that are missing or not Ethernet. */
  private unusable: BackendView['hooks'] = [];
  private untrusted: ReadonlySet<string> = new Set();
  private swept = false;

  constructor(
    private readonly netlink: Netlink,
    private readonly programs: FabricPrograms,
    /** `reconcile` moves the program on each interface whose choice has changed. */
    private readonly config: () => EbpfConfig,
    private readonly log: Log,
  ) {
    this.attacher = new Attacher(netlink, programs);
  }

  /** The interfaces that have the fast path because the configuration names them. */
  named(): string[] {
    return Object.keys(this.config().interfaces);
  }

  /**
   * From the next `reconcile`, the untrusted interfaces have the program too. Unless the configuration names a hook,
   * it goes on tc, which resets no link.
   */
  guard(untrusted: readonly string[]): void {
    this.untrusted = new Set(untrusted);
  }

  /** `prepareXdp` is called before the XDP program goes onto any interface, and again at the end. */
  async reconcile(
    linkNames: readonly string[],
    interfaces: Interfaces,
    prepareXdp: (links: XdpLinks) => void,
  ): Promise<void> {
    const names = new Set([...linkNames, ...this.untrusted, ...this.named()]);
    // The programs expect an Ethernet header.
    const links = [...names]
      .flatMap((name) => interfaces.get(name) ?? [])
      .filter(({ name, mac }) => mac !== undefined && !OWN_DEVICES.includes(name));
    this.unusable = Object.entries(this.config().interfaces)
      .filter(([name]) => !links.some((link) => link.name === name))
      .map(([name, choice]) => ({
        interface: name,
        hook: choice === 'auto' ? choice : TITLES[choice],
        error: interfaces.has(name) ? 'it is not an Ethernet link' : 'there is no such interface',
      }));
    // A new name can change the choice, as a reload can.
    for (const { index, name } of links) {
      if (this.attachments.get(index)?.choice === this.choiceFor(name)) continue;
      this.attachments.delete(index);
      this.behindXdp.delete(index);
    }
    const pending = links
      .filter((link) => !this.attachments.has(link.index) && mayUseXdp(link, this.choiceFor(link.name)))
      .map(({ index }) => index);
    if (pending.length > 0) prepareXdp({ ...this.xdpLinks(), pending });
    for (const link of links) await this.attach(link);
    const wanted = new Set(links.map(({ index }) => index));
    if (!this.swept || this.attachments.size > wanted.size) await this.detachAllBut(wanted);
    prepareXdp(this.xdpLinks());
  }

  /** Call it before `reconcile`, so that an earlier agent's program on tc stays until ours replaces it. */
  requireTcBehindXdp(): void {
    this.attacher.keepsTcBehindXdp = true;
  }

  /**
   * Adds the program on tc for what XDP passes up. No route leads a labelled packet to the slow path, and a firewall
   * may block the slow path.
   */
  async attachBehindXdp(): Promise<void> {
    if (!this.attacher.keepsTcBehindXdp) return;
    const { native, generic } = this.xdpLinks();
    for (const ifindex of [...native, ...generic]) {
      if (this.behindXdp.has(ifindex) && this.behindXdp.get(ifindex)?.error === undefined) continue;
      try {
        await attachProgram(this.netlink, { ifindex, direction: 'ingress' }, this.programs.tc);
        this.behindXdp.set(ifindex, {});
      } catch (error) {
        this.behindXdp.set(ifindex, { error: messageOf(error) });
      }
    }
  }

  /** Returns true if one of these links has lost a program, or has room for it again. */
  async audit(links: ReadonlySet<number>): Promise<boolean> {
    let altered = false;
    for (const [ifindex, hooked] of this.attachments) {
      if (!links.has(ifindex)) continue;
      const { attachment } = hooked;
      const attached = await this.attacher.ownerOfHook(ifindex, attachment.hook);
      if (attached === 'other') this.taken.add(ifindex);
      else if (this.taken.delete(ifindex)) altered = true;
      const lost = attached !== 'ours' && attachment.error === undefined;
      if (lost)
        this.attachments.set(ifindex, {
          ...hooked,
          attachment: { ...attachment, error: 'the program was removed' },
        });
      const behind = this.behindXdp.get(ifindex);
      const tcLost =
        behind !== undefined &&
        behind.error === undefined &&
        !(await isAttached(this.netlink, { ifindex, direction: 'ingress' }, this.programs.tc));
      if (!lost && !tcLost) continue;
      // Attaching to XDP clears tc ingress.
      this.behindXdp.delete(ifindex);
      altered = true;
    }
    return altered;
  }

  warnings(): string[] {
    const gaps = [...this.attachments].flatMap(([index, { link, attachment }]) => {
      const reason = this.attacher.keepsTcBehindXdp
        ? (attachment.error ?? this.behindXdp.get(index)?.error)
        : undefined;
      return reason === undefined
        ? []
        : `${link.name} lacks an eBPF program, so labels are lost there, and so is SRv6 that a firewall keeps from the slow path: ${reason}`;
    });
    const veths = [...this.attachments.values()].flatMap(({ link, attachment: { hook, error } }) => {
      const fault = hook === 'xdp' && error === undefined ? vethFault(link) : undefined;
      return fault === undefined
        ? []
        : `${fault}; run ethtool -K ${link.name} ${VETH_OFFLOADS.join(' ')}, and the same at its far end`;
    });
    return [...gaps, ...veths, ...this.attacher.warnings()];
  }

  /** The first call and the last look at every interface, since an earlier process may have had other links. */
  async detachAllBut(kept: ReadonlySet<number>): Promise<void> {
    const candidates = this.swept && kept.size > 0 ? new Set(this.attachments.keys()) : undefined;
    for (const index of this.attachments.keys()) if (!kept.has(index)) this.attachments.delete(index);
    for (const index of this.behindXdp.keys()) if (!kept.has(index)) this.behindXdp.delete(index);
    for (const index of this.taken) if (!kept.has(index)) this.taken.delete(index);
    const links = (await listLinks(this.netlink)).filter(
      ({ name, index }) => !kept.has(index) && name !== ENTRY_DEVICE && (candidates?.has(index) ?? true),
    );
    const failures = await this.attacher.detach(links.map(({ index }) => index));
    for (const { name, index } of links) {
      const reason = failures.get(index);
      if (reason !== undefined)
        this.log.warn({ interface: name, reason }, 'cannot remove the eBPF fast path');
    }
    this.swept = true;
  }

  view(): BackendView['hooks'] {
    const rows = [...this.attachments.values()].map(({ link, attachment: { hook, ...reasons } }) => ({
      interface: link.name,
      hook: TITLES[hook],
      ...reasons,
    }));
    return [...rows, ...this.unusable];
  }

  private choiceFor(name: string): HookChoice {
    const { hook, interfaces } = this.config();
    const named = Object.hasOwn(interfaces, name) ? interfaces[name] : undefined;
    return named ?? (this.untrusted.has(name) ? 'tc' : hook);
  }

  private xdpLinks(): XdpLinks {
    const on = (wanted: Hook): number[] =>
      [...this.attachments]
        .filter(([, { attachment }]) => attachment.hook === wanted && attachment.error === undefined)
        .map(([index]) => index);
    return { native: on('xdp'), generic: on('xdp-generic') };
  }

  private async attach(link: NetInterface): Promise<void> {
    const { name, index } = link;
    const choice = this.choiceFor(name);
    const before = this.attachments.get(index)?.attachment;
    let now: Attachment;
    if (!before) {
      now = await this.attacher.attach(link, choice);
    } else if (before.error === undefined) {
      now = before;
    } else {
      // `auto` is decided only once, since trying native XDP resets the link on some drivers, which would bring us
      // here again.
      now = await this.attacher.attachOnly(index, before.hook);
    }
    this.attachments.set(index, { link, choice, attachment: now });
    if (!before && now.fallback !== undefined)
      this.log.warn({ interface: name, reason: now.fallback }, 'a link uses tc rather than native XDP');
    if (now.error !== undefined && now.error !== before?.error)
      this.log.warn({ interface: name, reason: now.error }, 'a link has no eBPF fast path');
  }
}
