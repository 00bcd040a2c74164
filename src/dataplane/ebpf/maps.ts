import { familyOf, prefixContains, type Address, type Prefix } from '../../base/ip.js';
import type { EdgeConfig } from '../../config/config.js';
import { MirroredMap, type BpfMap } from '../../linux/bpf/map.js';
import type { BpfObject } from '../../linux/bpf/object.js';
import type { Encapsulation, InstallState, LocalLabel, LocalSid } from '../../model/fib.js';
import type { Interfaces, NetInterface } from '../../model/interface.js';
import type { BackendRoute, Counters } from '../backend.js';
import type { PersistentCounters } from './counters.js';
import {
  CONTENT,
  decodeCounter,
  DROP_REASONS,
  encodeCsidKey,
  encodeLink,
  encodeSettings,
  encodeSpans,
  u32,
  type EntryDevices,
  type ReversePath,
} from './layout.js';
import { PolicyMaps } from './policy-maps.js';
import { HostAddresses, LabelMap, SidMaps } from './sid-maps.js';

/** The indexes of the interfaces that have the XDP program, by mode. */
export interface XdpLinks {
  readonly native: readonly number[];
  readonly generic: readonly number[];
  /** The interfaces that are about to get the program, perhaps in native mode. */
  readonly pending?: readonly number[];
}

/** The programs' maps, in the FIB's terms. */
export class ForwardingMaps {
  private readonly settings: MirroredMap<number>;
  private readonly contents: MirroredMap<number>;
  private readonly spans: MirroredMap<number>;
  private readonly links: MirroredMap<number>;
  private readonly sids: SidMaps;
  private readonly labels: LabelMap;
  private readonly policies: PolicyMaps;
  private readonly edges: EdgeMaps;
  private readonly drops: BpfMap;
  private flags = 0;

  constructor(
    object: BpfObject,
    private readonly persistent?: PersistentCounters,
  ) {
    this.settings = new MirroredMap(object.map('settings'), u32);
    this.contents = new MirroredMap(object.map('contents'), u32);
    this.spans = new MirroredMap(object.map('spans'), u32);
    this.links = new MirroredMap(object.map('links'), u32);
    this.sids = new SidMaps(object, persistent);
    this.labels = new LabelMap(object, persistent);
    this.policies = new PolicyMaps(object, persistent);
    this.edges = new EdgeMaps(object);
    this.drops = object.map('drop_counters');
    persistent?.retain(this.drops);
    for (const [index, reason] of DROP_REASONS.entries()) persistent?.register(this.drops, reason, index + 1);
  }

  setSettings(settings: EntryDevices): void {
    this.settings.set(0, encodeSettings(settings));
  }

  setFlags({ obeysFirewall, customHash }: { obeysFirewall: boolean; customHash: boolean }): void {
    this.flags = (obeysFirewall ? CONTENT.obeysFirewall : 0) | (customHash ? CONTENT.customHash : 0);
    this.writeContents();
  }

  /** `attachErrors` says why an interface lacks the program that its exits need. */
  setSids(
    sids: readonly LocalSid[],
    interfaces: Interfaces,
    attachErrors?: ReadonlyMap<string, string>,
  ): Map<Address, InstallState> {
    const states = this.sids.set(sids, new HostAddresses(interfaces, attachErrors));
    this.writeContents();
    return states;
  }

  setLabels(
    labels: readonly LocalLabel[],
    interfaces: Interfaces,
    attachErrors?: ReadonlyMap<string, string>,
  ): Map<number, InstallState> {
    return this.labels.set(labels, new HostAddresses(interfaces, attachErrors));
  }

  setEdge(edge: EdgeConfig | undefined, interfaces: Interfaces, fastPath: readonly string[]): void {
    this.edges.set(edge, interfaces, fastPath);
    this.writeContents();
  }

  setPolicies(encapsulations: readonly Encapsulation[]): Map<string, InstallState> {
    const states = this.policies.set(encapsulations);
    this.writeContents();
    return states;
  }

  /** Generic XDP can send on any link, but a driver takes native XDP's frames only while it runs XDP itself. */
  setLinks(
    interfaces: Interfaces,
    { native, pending = [] }: XdpLinks,
    reversePathOf: (link: NetInterface) => ReversePath = () => 'unchecked',
  ): void {
    const links = [...interfaces.values()];
    this.links.deleteAllBut(new Set(links.map(({ index }) => index)));
    for (const link of links) {
      const { index, mac } = link;
      const refusesXdp = mac === undefined || (native.length + pending.length > 0 && !native.includes(index));
      this.links.set(index, encodeLink(mac ?? '00:00:00:00:00:00', refusesXdp, reversePathOf(link)));
    }
  }

  holds({ prefix, owner }: BackendRoute): boolean {
    return 'sid' in owner ? this.sids.holds(owner.sid, prefix) : this.policies.holds(prefix);
  }

  counters(): Counters {
    const dropped = (reason: string, index: number): number => {
      const own = decodeCounter(this.drops.get(u32(index + 1)));
      return (this.persistent?.total(this.drops, reason, own) ?? own).packets;
    };
    return {
      sids: this.sids.slots.read(),
      labels: this.labels.counters(),
      ...this.policies.counters(),
      drops: new Map(DROP_REASONS.map((reason, index) => [reason, dropped(reason, index)])),
    };
  }

  private writeContents(): void {
    const contents =
      this.flags |
      (this.sids.holdsCsids ? CONTENT.csids : 0) |
      (this.edges.inUse ? CONTENT.edges : 0) |
      (this.policies.steers('ipv6') ? CONTENT.ipv6 : 0) |
      (this.policies.steers('ipv4') ? CONTENT.ipv4 : 0);
    this.contents.set(0, u32(contents));
    this.spans.set(0, encodeSpans(this.sids.span, this.policies.span));
  }
}

/** The untrusted interfaces, and the destinations that are closed to them. */
export class EdgeMaps {
  private readonly edges: MirroredMap<number>;
  private readonly blocks: MirroredMap<Prefix>;

  constructor(object: BpfObject) {
    this.edges = new MirroredMap(object.map('edges'), u32);
    this.blocks = new MirroredMap(object.map('sid_blocks'), encodeCsidKey);
  }

  get inUse(): boolean {
    return this.edges.size > 0;
  }

  /** The untrusted interfaces that are named in `fastPath` also forward, and the others only filter. */
  set(edge: EdgeConfig | undefined, interfaces: Interfaces, fastPath: readonly string[]): void {
    const blocks = edge?.blocks ?? [];
    // The host's own addresses stay open, as they do under the kernel's rules.
    const open = [...interfaces.values()]
      .flatMap(({ addresses }) => addresses.map(({ address }) => address))
      .filter((address) => familyOf(address) === 'ipv6')
      .filter((address) => blocks.some((block) => prefixContains(block, address)))
      .map((address) => `${address}/128`);
    for (const prefix of open) this.blocks.set(prefix, u32(0));
    for (const block of blocks) if (!open.includes(block)) this.blocks.set(block, u32(1));
    this.blocks.deleteAllBut(new Set([...open, ...blocks]));

    const indexes = new Set<number>();
    for (const link of (edge?.interfaces ?? []).flatMap((name) => interfaces.get(name) ?? [])) {
      // XDP on a bundle runs on its members, and sees their indexes.
      for (const { name, index } of [link, ...(link.members ?? [])]) {
        this.edges.set(index, u32(Number(fastPath.includes(name) || fastPath.includes(link.name))));
        indexes.add(index);
      }
    }
    this.edges.deleteAllBut(indexes);
  }
}
