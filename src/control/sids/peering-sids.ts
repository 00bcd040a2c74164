import { isSameData } from '../../base/equal.js';
import type { Log } from '../../base/log.js';
import type { Settings } from '../../base/settings.js';
import type { Stored } from '../../base/stored.js';
import type { Config } from '../../config/config.js';
import { isPresumed, type Forwarding, type LocalLabel, type LocalSid } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import type { Peering, PeeringRole } from '../../model/peering.js';
import { LabelAllocator } from './allocation.js';
import { keyOf, planExits, type PeeringSegment } from './exit-plan.js';
import { failureIn, type InstallStatus, type OwnSids } from './own-sids.js';

export interface PeeringSidsOptions {
  readonly settings: Settings<Pick<Config, 'externalPeers' | 'locators' | 'mpls'>>;
  readonly forwarding: Forwarding;
  readonly ownSids: OwnSids;
  readonly store: Stored<Record<string, number>>;
  readonly log: Log;
  /** Runs when a segment has changed. */
  readonly onChange: () => void;
}

/** What may be advertised for one exit: it works, and these are installed. */
export interface AdvertisedSegments {
  readonly sids: readonly LocalSid[];
  readonly label: number | undefined;
  readonly backup: boolean;
}

export interface OwnLabel extends InstallStatus {
  /** Absent if the range is exhausted. */
  readonly label: number | undefined;
  readonly segment: PeeringSegment;
}

const NO_LABEL = 'mpls.range has no free label left';

/** This router's peering SIDs, in both forms. They have their values from the start, and follow their exits. */
export class PeeringSids {
  /** Those to install. The list stays the same object until it changes. */
  labels: readonly LocalLabel[] = [];
  peerings: ReadonlyMap<string, Peering> = new Map();
  private interfaces: Interfaces = new Map();
  private readonly members = new Map<string, Set<string>>();
  private readonly allocator: LabelAllocator;
  private allocated: ReadonlyMap<string, number> = new Map();
  private segments: readonly PeeringSegment[] | undefined;
  /** By key, those that want each form. */
  private withSid = new Map<string, PeeringSegment>();
  private withLabel = new Map<string, PeeringSegment>();

  constructor(private readonly options: PeeringSidsOptions) {
    const { settings, store } = options;
    this.allocator = new LabelAllocator(settings.current.mpls.range, store);
    this.followSettings();
    settings.onChange(() => {
      this.followSettings();
    });
  }

  setPeerings(peerings: readonly Peering[]): void {
    this.peerings = new Map(peerings.map((peering) => [peering.name, peering]));
    this.plan();
  }

  setInterfaces(interfaces: Interfaces): void {
    this.interfaces = interfaces;
    for (const link of this.options.settings.current.externalPeers.flatMap(({ links }) => links)) {
      const names = interfaces.get(link.interface)?.members?.map(({ name }) => name) ?? [];
      this.members.set(link.interface, new Set([...(this.members.get(link.interface) ?? []), ...names]));
    }
    this.plan();
  }

  /** A SID that only falls back is not advertised, as it no longer does what its advertisement would say. */
  advertised(role: Omit<PeeringRole, 'backup'>): AdvertisedSegments {
    const key = keyOf(role);
    const [forSid, forLabel] = [this.withSid.get(key), this.withLabel.get(key)];
    const hasLabel = forLabel && forLabel.outage === undefined && this.failureOf(forLabel) === undefined;
    return {
      sids: forSid && forSid.outage === undefined ? this.options.ownSids.installed(key) : [],
      label: hasLabel ? this.allocated.get(key) : undefined,
      backup: (forSid ?? forLabel)?.role.backup ?? false,
    };
  }

  /** The segment behind a request for SRv6 SIDs. */
  segmentOf(request: string): PeeringSegment | undefined {
    return this.withSid.get(request);
  }

  setsOf(peer: string): readonly string[] {
    return this.options.settings.current.externalPeers.find(({ name }) => name === peer)?.sets ?? [];
  }

  installedLabels(): number[] {
    const { forwarding } = this.options;
    return this.labels
      .map(({ label }) => label)
      .filter((label) => forwarding.labelState(label)?.state === 'installed');
  }

  listLabels(): OwnLabel[] {
    return [...this.withLabel].map(([key, segment]) => {
      const label = this.allocated.get(key);
      const presumed = label !== undefined && isPresumed(this.options.forwarding.labelState(label));
      return { label, segment, failure: this.failureOf(segment), presumed };
    });
  }

  private followSettings(): void {
    const config = this.options.settings.current;
    this.allocator.setRange(config.mpls.range);
    // The same segments may need other labels.
    this.segments = undefined;
    this.setInterfaces(this.interfaces);
    if (this.withSid.size > 0 && !config.locators.some(({ algorithm }) => algorithm === 0)) {
      this.options.log.warn(
        {},
        'external peers get no SRv6 SIDs, because there is no locator of algorithm 0',
      );
    }
  }

  private failureOf({ key, exits, outage }: PeeringSegment): string | undefined {
    const label = this.allocated.get(key);
    if (label === undefined) return NO_LABEL;
    if (!exits) return outage;
    return failureIn(this.options.forwarding.labelState(label));
  }

  private plan(): void {
    const { settings, ownSids, log, onChange } = this.options;
    const { peerings, interfaces, members } = this;
    const segments = planExits({ peers: settings.current.externalPeers, peerings, interfaces, members });
    if (isSameData(segments, this.segments)) return;
    const known = this.withLabel;
    this.segments = segments;
    this.withSid = new Map(segments.filter(({ wantsSid }) => wantsSid).map((one) => [one.key, one]));
    this.withLabel = new Map(segments.filter(({ wantsLabel }) => wantsLabel).map((one) => [one.key, one]));

    ownSids.requestSids(
      'peering',
      [...this.withSid.values()].map(({ key, role, exits, outage = '' }) => ({
        ...{ key, algorithm: 0, interface: role.interface, member: role.member },
        target: exits ? { exits } : { absence: outage },
      })),
    );
    this.allocated = this.allocator.allocate([...this.withLabel.keys()]);
    const labels = [...this.withLabel].flatMap(([key, { exits }]) => {
      const label = this.allocated.get(key);
      if (label === undefined && !known.has(key))
        log.error({ purpose: key, reason: NO_LABEL }, 'label not allocated');
      return label !== undefined && exits ? { label, exits } : [];
    });
    if (!isSameData(labels, this.labels)) this.labels = labels;
    onChange();
  }
}
