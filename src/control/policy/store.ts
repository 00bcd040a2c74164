import type { Prefix } from '../../base/ip.js';
import type { PathConfig, PolicyConfig, SegmentConfig } from '../../config/config.js';
import { Owned, type Owner } from '../../model/owner.js';
import { AFFINITY_KEYS } from '../../model/te.js';
import {
  compareCandidatePaths,
  ProtocolOrigin,
  type CandidatePath,
  type Policy,
  type SteeringRule,
} from './model.js';

/** All that one owner sets. Its rules may steer into another owner's policy. */
export interface OwnedPolicies {
  readonly policies: readonly Policy[];
  readonly steering: readonly SteeringRule[];
}

export interface StoredPath extends CandidatePath {
  /** For each of its segment lists, the key under which the dataplane counts. A dynamic path has one list. */
  readonly listKeys: readonly string[];
}

/** A policy with the candidate paths of all its owners, best first, and the prefixes that are steered into it. */
export interface StoredPolicy extends Policy {
  readonly paths: readonly StoredPath[];
  readonly steer: readonly Prefix[];
}

/** The originator of configured paths may be left at zero (RFC 9256 §2.4). */
const CONFIGURED = { protocol: ProtocolOrigin.configuration, originator: { asn: 0, address: '::' } };

/** The file lists a policy's paths best first. The last one gets the default preference (RFC 9256 §2.7). */
export function policiesOfFile(configs: readonly PolicyConfig[]): OwnedPolicies {
  return {
    policies: configs.map(({ name, to, reduced, fallback, paths }) => ({
      ...{ name, endpoint: to, reduced, fallback },
      paths: paths.map((definition, index) => ({
        origin: { ...CONFIGURED, discriminator: index },
        preference: 100 + paths.length - 1 - index,
        definition,
      })),
    })),
    steering: configs.map(({ name, steer }) => ({ policy: name, prefixes: steer })),
  };
}

function segmentKey(segment: SegmentConfig): string {
  if (typeof segment === 'string') return segment;
  if ('peerSet' in segment) return ['set', segment.peerSet, segment.at].join('/');
  const ends = 'from' in segment ? ['link', segment.from, segment.to] : ['peer', segment.peer, segment.at];
  return [...ends, segment.interface, segment.member].join('/');
}

/**
 * A list is identified by its definition, not by its position or weight, so it keeps its counters across reloads
 * and restarts. The next agent looks them up by this text: changing its form resets them on an upgrade.
 */
function definitionKeys(path: PathConfig): string[] {
  if ('lists' in path)
    return path.lists.map(({ segments }) => `${path.algorithm} ${segments.map(segmentKey).join()}`);
  const { algorithm, minimize, minBandwidth, maxDelay, maxLoss, avoidAnomalous, avoid, visit } = path;
  const lists = [avoid, visit, ...AFFINITY_KEYS.map((key) => path[key])].map((list) => list.join());
  return [
    ['dynamic', algorithm, minimize, minBandwidth, maxDelay, maxLoss, avoidAnomalous, ...lists].join(' '),
  ];
}

/** Sorts the paths, and numbers the lists that have the same protocol and definition in that order. */
function storedPaths(paths: readonly CandidatePath[]): StoredPath[] {
  const counts = new Map<string, number>();
  return paths.toSorted(compareCandidatePaths).map((path) => ({
    ...path,
    listKeys: definitionKeys(path.definition).map((definition) => {
      const key = `${path.origin.protocol} ${definition}`;
      const count = (counts.get(key) ?? 0) + 1;
      counts.set(key, count);
      return `${key} #${count}`;
    }),
  }));
}

export interface Rejection {
  readonly policy: string;
  readonly prefix?: Prefix;
  readonly reason: string;
}

/** A colour and an endpoint identify a policy (RFC 9256 §2.1). Without a colour, the name stands in for it. */
function identityOf({ name, color, endpoint = '' }: Policy): string {
  return `${color ?? `name ${name}`} to ${segmentKey(endpoint)}`;
}

/**
 * The policies and the steering rules of all owners. Owners that set the same policy each add their candidate paths
 * to it. The first owner, in the order of `Owned`, decides its name and other settings, and wins a prefix that several of them steer.
 */
export class PolicyStore {
  private readonly ownedPolicies = new Owned<Policy>();
  private readonly steering = new Owned<SteeringRule>();
  private merged: readonly StoredPolicy[] = [];
  private leftOut: readonly Rejection[] = [];

  get policies(): readonly StoredPolicy[] {
    return this.merged;
  }

  /** What is left out because of another owner's entries. */
  get rejections(): readonly Rejection[] {
    return this.leftOut;
  }

  /** Replaces all that the owner has set, and tells whether it differs. */
  set(owner: Owner, { policies, steering }: OwnedPolicies): boolean {
    const changes = [this.ownedPolicies.set(owner, policies), this.steering.set(owner, steering)];
    if (!changes.includes(true)) return false;
    this.merge();
    return true;
  }

  private merge(): void {
    interface Entry {
      readonly policy: Policy;
      readonly paths: CandidatePath[];
      readonly steer: Prefix[];
    }
    const [byIdentity, byName] = [new Map<string, Entry>(), new Map<string, Entry>()];
    const leftOut: Rejection[] = [];
    for (const policy of this.ownedPolicies.all()) {
      const entry = byIdentity.get(identityOf(policy)) ?? { policy, paths: [], steer: [] };
      if ((byName.get(policy.name) ?? entry) !== entry) {
        leftOut.push({ policy: policy.name, reason: 'a different policy has this name' });
        continue;
      }
      entry.paths.push(...policy.paths);
      byIdentity.set(identityOf(policy), entry);
      byName.set(policy.name, entry);
    }
    const steered = new Set<Prefix>();
    for (const { policy, prefixes } of this.steering.all()) {
      const entry = byName.get(policy);
      for (const prefix of prefixes) {
        if (!entry || steered.has(prefix)) {
          leftOut.push({
            policy,
            prefix,
            reason: entry ? 'the prefix is already steered' : 'there is no such policy',
          });
          continue;
        }
        steered.add(prefix);
        entry.steer.push(prefix);
      }
    }
    this.leftOut = leftOut;
    this.merged = [...byIdentity.values()].map(({ policy, paths, steer }) => ({
      ...policy,
      paths: storedPaths(paths),
      steer,
    }));
  }
}
