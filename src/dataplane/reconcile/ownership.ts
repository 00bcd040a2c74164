import { join } from 'node:path';
import * as z from 'zod';
import { isSameData } from '../../base/equal.js';
import type { Log } from '../../base/log.js';
import type { Stored } from '../../base/stored.js';
import type { LabelRoute } from '../../linux/netlink/mpls.js';
import type { NextHopObject } from '../../linux/netlink/next-hop.js';
import type { RouteIdentity } from '../../linux/netlink/route-message.js';
import { hasIdentity } from '../../linux/netlink/route.js';
import { readStateFile, StateFile, thisHost } from '../../linux/state-file.js';

/** Far above the ids that the kernel hands out itself, and above all of FRR's ranges. */
export const NEXT_HOP_IDS = { first: 0x5000_0000, last: 0x5fff_ffff };

const OWNERSHIP_FILE = 'routes.json';

/** What the kernel may hold of ours. */
export interface OwnershipRecord {
  readonly identities: readonly RouteIdentity[];
  /**
   * The labels of our MPLS routes, which have no metric to tell them by. Absent if an earlier agent's are not known.
   */
  readonly labels?: readonly number[];
}

const fileSchema: z.ZodType<{ host: string; record: OwnershipRecord }> = z.object({
  host: z.string(),
  record: z.object({
    // In a request to the kernel, a protocol or a metric of 0 would match every route.
    identities: z.array(z.object({ protocol: z.int().min(1).max(255), metric: z.uint32().min(1) })),
    labels: z.array(z.uint32()).optional(),
  }),
});

export function ownershipFile(directory: string, log: Log): Stored<OwnershipRecord> {
  const file = new StateFile(join(directory, OWNERSHIP_FILE), fileSchema, log);
  return {
    load: () => {
      const stored = file.load();
      return stored?.host === thisHost() ? stored.record : undefined;
    },
    save: (record) => {
      file.save({ host: thisHost(), record });
    },
  };
}

/** Read-only, for a user who may not even be allowed to read the directory. */
export function readOwnershipFile(directory: string): OwnershipRecord | undefined {
  try {
    const { host, record } = readStateFile(join(directory, OWNERSHIP_FILE), fileSchema);
    return host === thisHost() ? record : undefined;
  } catch {
    return undefined;
  }
}

export function isOurNextHopId(id: number): boolean {
  return id >= NEXT_HOP_IDS.first && id <= NEXT_HOP_IDS.last;
}

/** Tells which of the kernel's entries are ours. */
export class OwnedEntries {
  constructor(protected record: OwnershipRecord) {}

  /** Every protocol and metric under which the kernel may hold routes of ours. */
  get identities(): readonly RouteIdentity[] {
    return this.record.identities;
  }

  hasProtocol(protocol: number): boolean {
    return this.identities.some((identity) => identity.protocol === protocol);
  }

  hasNextHop({ id, protocol }: NextHopObject): boolean {
    return this.hasProtocol(protocol) && isOurNextHopId(id);
  }

  hasLabelRoute({ label, protocol, swaps }: LabelRoute): boolean {
    return this.hasProtocol(protocol) && !swaps && (this.record.labels?.includes(label) ?? true);
  }

  /** Records the labels for which the kernel has, or is about to have, MPLS routes of ours. */
  setLabels(labels: Iterable<number>): void {
    this.update({ ...this.record, labels: [...new Set(labels)].sort((a, b) => a - b) });
  }

  protected update(record: OwnershipRecord): void {
    this.record = record;
  }
}

/**
 * The entries that a running agent owns. An identity is on disk before anything is written with it, and stays there
 * until the last such entry is gone, so that the next agent or `sr6 flush` finds everything after a kill at any
 * moment.
 */
export class Ownership extends OwnedEntries {
  private identity: RouteIdentity;
  private saved: OwnershipRecord | undefined;

  constructor(
    identity: RouteIdentity,
    earlier: OwnershipRecord = { identities: [], labels: [] },
    private readonly store?: Stored<OwnershipRecord>,
  ) {
    super(earlier);
    this.identity = identity;
    this.moveTo(identity);
  }

  /** The identity of new entries. It stays the same object until its values change. */
  get current(): RouteIdentity {
    return this.identity;
  }

  /** Whether the kernel may still hold entries under an earlier identity. */
  get moving(): boolean {
    return this.identities.length > 1;
  }

  moveTo({ protocol, metric }: RouteIdentity): void {
    const identity = { protocol, metric };
    if (!isSameData(identity, this.identity)) this.identity = identity;
    const earlier = this.identities.filter((other) => !hasIdentity(other, [identity]));
    this.update({ ...this.record, identities: [identity, ...earlier] });
  }

  /** Other programs may use the earlier identities from now on. */
  finishMove(): void {
    this.update({ ...this.record, identities: [this.identity] });
  }

  /** Records that the kernel holds nothing of ours. */
  release(): void {
    this.update({ identities: [], labels: [] });
  }

  protected override update(record: OwnershipRecord): void {
    super.update(record);
    if (!isSameData(record, this.saved)) this.store?.save(record);
    this.saved = record;
  }
}
