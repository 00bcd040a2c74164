import { familyOf, IP_FAMILIES, type Address, type IpFamily } from '../../base/ip.js';
import type { EbpfConfig } from '../../config/config.js';
import { runProgram, type BpfObject } from '../../linux/bpf/object.js';
import { FilterMonitor, type ReversePathFilter } from '../../linux/filter-monitor.js';
import { readSysctl } from '../../linux/sysctl.js';
import { LOOPBACK_INDEX, type Interfaces, type NetInterface } from '../../model/interface.js';
import type { FirewallView } from '../backend.js';
import { ENTRY_DEVICE, RETURN_DEVICE } from '../host/device-names.js';
import { FILTER, type ReversePath } from './layout.js';
import type { Programs } from './programs.js';

/** A test run needs a frame, though the program reads none. */
const ANY_FRAME = Buffer.alloc(60);

interface Addressed {
  readonly addresses: readonly { readonly address: Address }[];
}

export interface NetfilterHooks {
  /** The families in which netfilter sees forwarded packets. */
  readonly forwarded: readonly IpFamily[];
  /** The families in which it sees any packets, including the host's own. */
  readonly any: readonly IpFamily[];
}

/** Finds the netfilter hooks of the whole namespace, and those on the ingress of these interfaces. */
export function findHooks(
  object: BpfObject,
  links: readonly Pick<NetInterface, 'index'>[] = [],
): NetfilterHooks {
  const run = (index: number): number =>
    runProgram(object.program('sr6_filters'), ANY_FRAME, 0, index).verdict;
  let bits = run(LOOPBACK_INDEX);
  for (const { index } of links) {
    try {
      bits |= run(index);
    } catch {
      // The interface has just gone.
    }
  }
  const familiesIn = (byte: number): IpFamily[] => IP_FAMILIES.filter((family) => byte & FILTER[family]);
  return { forwarded: familiesIn(bits), any: familiesIn(bits >> 8) };
}

export function reversePathOf(filter: ReversePathFilter, { addresses }: Addressed): ReversePath {
  if (filter === 'off') return 'unchecked';
  const numbered = addresses.some(({ address }) => familyOf(address) === 'ipv4');
  return filter === 'loose' && !numbered ? 'loose-unnumbered' : 'checked';
}

/** Whether rp_filter drops decapsulated IPv4 that a policy has brought by another link than its source's route. */
export function dropsAsymmetricIpv4(
  filter: ReversePathFilter,
  link: Addressed,
  hasIpv4Hooks: boolean,
): boolean {
  return filter === 'strict' || (hasIpv4Hooks && reversePathOf(filter, link) === 'loose-unnumbered');
}

function checksWithMark(name: string): boolean {
  return ['all', name].some((each) => readSysctl(`net/ipv4/conf/${each}/src_valid_mark`) === '1');
}

/**
 * Tracks whether anything filters this host's packets. The programs detect that by themselves, and stop bypassing
 * netfilter at once. The agent needs to know it to install the routes that show a firewall the real interfaces.
 */
export class Firewall {
  private mode: NonNullable<EbpfConfig['firewall']> = 'obey';
  /** Whether a filter has ever been seen. It stays set, so that reloading a firewall moves no route. */
  private seen = false;
  private links: readonly NetInterface[] = [];
  private readonly monitor: FilterMonitor;

  /** `onChange` asks for another `update`. */
  constructor(
    private readonly programs: Programs,
    private readonly onChange: () => void,
  ) {
    this.monitor = new FilterMonitor({
      onRules: () => {
        this.poll(this.links);
      },
      onReversePath: onChange,
    });
  }

  get isObeyed(): boolean {
    return this.mode === 'obey';
  }

  /** Whether steered and cross-connected packets need routes on their real interfaces. */
  get needsRoutes(): boolean {
    return this.isObeyed && this.seen;
  }

  /** `names` are the interfaces that have the fast path. */
  update({ firewall = 'obey' }: EbpfConfig, names: readonly string[], interfaces: Interfaces): void {
    this.mode = firewall;
    this.links = names.flatMap((name) => interfaces.get(name) ?? []);
    this.seen ||=
      this.hooksOn(this.links).any.length > 0 ||
      [...interfaces.values()].some((link) => this.checksSources(link));
    if (this.seen) this.monitor.ignoreRules();
  }

  /** Detects hooks that come without a notification. Only nftables can hook a single link. */
  poll(links: readonly NetInterface[] = []): void {
    if (this.seen || this.hooksOn(links).any.length === 0) return;
    this.seen = true;
    this.onChange();
  }

  reversePathOf(link: NetInterface): ReversePath {
    return reversePathOf(this.monitor.reversePathFilterOf(link), link);
  }

  view(): FirewallView {
    if (!this.isObeyed) return { mode: this.mode, shortCut: [...IP_FAMILIES], reasons: [] };
    const { hooksUnknown } = this.programs;
    const hooked = this.hooksOn(this.links).forwarded;
    const checking = this.links.filter((link) => this.checksSources(link)).map(({ name }) => name);
    const reasons = [
      ...(hooksUnknown === undefined
        ? hooked.map((family) => `netfilter has ${family.replace('ip', 'IP')} hooks`)
        : [`netfilter may have hooks: ${hooksUnknown}`]),
      ...(checking.length > 0 ? [`rp_filter is on for ${checking.join(', ')}`] : []),
    ];
    const isClear = (family: IpFamily): boolean =>
      !hooked.includes(family) && (family === 'ipv6' || checking.length === 0);
    return { mode: this.mode, shortCut: IP_FAMILIES.filter(isClear), reasons };
  }

  /** `fabric` names the links. */
  warnings(fabric: readonly string[]): string[] {
    const links = this.links.filter(({ name }) => fabric.includes(name));
    const checking = links.filter((link) => this.checksSources(link));
    const hasIpv4Hooks =
      checking.length > 0 && this.isObeyed && this.hooksOn(links).forwarded.includes('ipv4');
    const strict = checking
      .filter((link) => dropsAsymmetricIpv4(this.monitor.reversePathFilterOf(link), link, hasIpv4Hooks))
      .map(({ name }) => name);
    const warn = (names: readonly string[], harm: string): string[] =>
      names.length > 0
        ? [
            `rp_filter is on for ${names.join(', ')}, so the kernel drops ${harm}; set it to 0 on the links and on "all"`,
          ]
        : [];
    return [
      // With a single link, no packet can come by another.
      ...warn(
        fabric.length > 1 ? strict : [],
        'decapsulated IPv4 that a policy brings there from a source which is routed over another link',
      ),
      ...warn(
        this.isObeyed ? strict.filter(checksWithMark) : [],
        'IPv4 at cross-connects, whose mark src_valid_mark puts into the check',
      ),
    ];
  }

  close(): void {
    this.monitor.close();
  }

  private checksSources(link: NetInterface): boolean {
    const isOwn = link.index === LOOPBACK_INDEX || [ENTRY_DEVICE, RETURN_DEVICE].includes(link.name);
    return !isOwn && this.monitor.reversePathFilterOf(link) !== 'off';
  }

  private hooksOn(links: readonly NetInterface[]): NetfilterHooks {
    return findHooks(this.programs.object, links);
  }
}
