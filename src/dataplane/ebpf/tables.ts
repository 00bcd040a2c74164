import type { Address } from '../../base/ip.js';
import type { EdgeConfig } from '../../config/config.js';
import type { BpfMap } from '../../linux/bpf/map.js';
import type { BpfObject } from '../../linux/bpf/object.js';
import type { Encapsulation, InstallState, LocalLabel, LocalSid } from '../../model/fib.js';
import type { Interfaces, NetInterface } from '../../model/interface.js';
import type { BackendRoute, Counters } from '../backend.js';
import type { CounterLedger } from './counter-ledger.js';
import { EdgeMaps } from './edge-maps.js';
import { Host } from './host.js';
import { LabelMap } from './label-map.js';
import {
  CONTENT,
  decodeCounter,
  DROP_REASONS,
  encodeLink,
  encodeSettings,
  u32,
  type ReversePath,
  type Settings,
} from './layout.js';
import { MirroredMap } from './mirrored-map.js';
import { PolicyMaps } from './policy-maps.js';
import { SidMaps } from './sid-maps.js';

/** The indexes of the interfaces that have the XDP program, by mode. */
export interface XdpLinks {
  readonly native: readonly number[];
  readonly generic: readonly number[];
  /** About to get it, perhaps natively. */
  readonly joining?: readonly number[];
}

/** The programs' maps, in the FIB's terms. */
export class Tables {
  private readonly settings: MirroredMap<number>;
  private readonly contents: MirroredMap<number>;
  private readonly spans: MirroredMap<number>;
  private readonly links: MirroredMap<number>;
  private readonly sids: SidMaps;
  private readonly labels: LabelMap;
  private readonly policies: PolicyMaps;
  private readonly edges: EdgeMaps;
  private readonly drops: BpfMap;
  private switches = 0;

  constructor(
    object: BpfObject,
    private readonly ledger?: CounterLedger,
  ) {
    this.settings = new MirroredMap(object.map('settings'), u32);
    this.contents = new MirroredMap(object.map('contents'), u32);
    this.spans = new MirroredMap(object.map('spans'), u32);
    this.links = new MirroredMap(object.map('links'), u32);
    this.sids = new SidMaps(object, ledger);
    this.labels = new LabelMap(object, ledger);
    this.policies = new PolicyMaps(object, ledger);
    this.edges = new EdgeMaps(object);
    this.drops = object.map('drop_counters');
    ledger?.hold(this.drops);
    for (const [index, reason] of DROP_REASONS.entries()) ledger?.enter(this.drops, reason, index + 1);
  }

  setSettings(settings: Settings): void {
    this.settings.set(0, encodeSettings(settings));
  }

  setSwitches({ obeysFirewall, customHash }: { obeysFirewall: boolean; customHash: boolean }): void {
    this.switches = (obeysFirewall ? CONTENT.obeysFirewall : 0) | (customHash ? CONTENT.customHash : 0);
    this.writeContents();
  }

  /** `unhooked` says why an interface lacks the program that its exits need. */
  setSids(
    sids: readonly LocalSid[],
    interfaces: Interfaces,
    unhooked?: ReadonlyMap<string, string>,
  ): Map<Address, InstallState> {
    const states = this.sids.set(sids, new Host(interfaces, unhooked));
    this.writeContents();
    return states;
  }

  setLabels(
    labels: readonly LocalLabel[],
    interfaces: Interfaces,
    unhooked?: ReadonlyMap<string, string>,
  ): Map<number, InstallState> {
    return this.labels.set(labels, new Host(interfaces, unhooked));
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
    { native, joining = [] }: XdpLinks,
    reversePathOf: (link: NetInterface) => ReversePath = () => 'unchecked',
  ): void {
    const links = [...interfaces.values()];
    this.links.deleteAllBut(new Set(links.map(({ index }) => index)));
    for (const link of links) {
      const { index, mac } = link;
      const refusesXdp = mac === undefined || (native.length + joining.length > 0 && !native.includes(index));
      this.links.set(index, encodeLink(mac ?? '00:00:00:00:00:00', refusesXdp, reversePathOf(link)));
    }
  }

  holds({ prefix, owner }: BackendRoute): boolean {
    return 'sid' in owner ? this.sids.holds(owner.sid, prefix) : this.policies.holds(prefix);
  }

  counters(): Counters {
    const dropped = (reason: string, index: number): number => {
      const own = decodeCounter(this.drops.get(u32(index + 1)));
      return (this.ledger?.total(this.drops, reason, own) ?? own).packets;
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
      this.switches |
      (this.sids.holdsCsids ? CONTENT.csids : 0) |
      (this.edges.inUse ? CONTENT.edges : 0) |
      (this.policies.steers('ipv6') ? CONTENT.ipv6 : 0) |
      (this.policies.steers('ipv4') ? CONTENT.ipv4 : 0);
    this.contents.set(0, u32(contents));
    this.spans.set(0, Buffer.concat([this.sids.span.encode(), this.policies.span.encode()]));
  }
}
