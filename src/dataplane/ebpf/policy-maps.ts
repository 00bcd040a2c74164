import { familyOf, type IpFamily, type Prefix } from '../../base/ip.js';
import { MAX_SEGMENT_LISTS } from '../../config/config.js';
import { MirroredMap } from '../../linux/bpf/map.js';
import type { BpfObject } from '../../linux/bpf/object.js';
import type { Encapsulation, InstallState, SegmentList } from '../../model/fib.js';
import { attempt, type Counters } from '../backend.js';
import { ListCounters, Slots, type PersistentCounters } from './counters.js';
import {
  DEPTHS,
  encodePolicy,
  encodeSteeringKey,
  MAX_POLICIES,
  policyKey,
  Span,
  u32,
  u64,
} from './layout.js';

function byPolicy(encapsulations: readonly Encapsulation[]): Map<string, Encapsulation[]> {
  const policies = new Map<string, Encapsulation[]>();
  for (const encapsulation of encapsulations) {
    const { policy } = encapsulation;
    policies.set(policy, [...(policies.get(policy) ?? []), encapsulation]);
  }
  return policies;
}

function checkLimits({ lists }: Encapsulation): void {
  if (lists.length > MAX_SEGMENT_LISTS)
    throw new Error(`it has ${lists.length} segment lists, and eBPF holds ${MAX_SEGMENT_LISTS}`);
  for (const { length } of lists.map(({ segments }) => segments)) {
    if (length < 1 || length > DEPTHS.encaps)
      throw new Error(`it has ${length} segments, and eBPF pushes 1 to ${DEPTHS.encaps}`);
  }
}

/** The steered prefixes, and each policy's segment lists for each family. */
export class PolicyMaps {
  /** It covers the steered IPv6 prefixes. */
  readonly span = new Span();
  private readonly slots = new Slots(MAX_POLICIES, 'policies');
  private readonly listCounters: ListCounters;
  private readonly steering: MirroredMap<Prefix>;
  private readonly headers: MirroredMap<bigint>;
  private installed = new Set<string>();
  private families = new Set<IpFamily>();

  constructor(object: BpfObject, persistent?: PersistentCounters) {
    this.listCounters = new ListCounters(object.map('list_counters'), persistent);
    this.steering = new MirroredMap(object.map('steering'), encodeSteeringKey);
    this.headers = new MirroredMap(object.map('policies'), u64);
  }

  counters(): Pick<Counters, 'policies' | 'lists'> {
    return this.listCounters.read(this.installed);
  }

  steers(family: IpFamily): boolean {
    return this.families.has(family);
  }

  holds(prefix: Prefix): boolean {
    const slot = this.steering.verified(prefix)?.readUInt32LE();
    return slot !== undefined && this.headers.verified(policyKey(slot, familyOf(prefix))) !== undefined;
  }

  /** A policy is installed whole or not at all. */
  set(encapsulations: readonly Encapsulation[]): Map<string, InstallState> {
    const policies = byPolicy(encapsulations);
    // Unwanted entries are deleted first, to make room.
    this.steering.deleteAllBut(new Set(encapsulations.flatMap(({ steer }) => steer)));
    const names = new Set(policies.keys());
    this.slots.releaseAllBut(names);
    this.listCounters.releaseAllBut(names);

    const states = new Map<string, InstallState>();
    const installed = new Set<string>();
    const steered = new Set<Prefix>();
    const keys = new Set<bigint>();
    for (const [name, parts] of policies) {
      const state = attempt(() => {
        parts.forEach(checkLimits);
        const written = parts.flatMap((part) => this.writeHeaders(part));
        const prefixes = parts.flatMap(({ steer }) => steer);
        const slot = u32(this.slots.allocate(name));
        for (const prefix of prefixes) {
          if (this.steering.set(prefix, slot) && familyOf(prefix) === 'ipv6') this.span.include(prefix);
        }
        for (const prefix of prefixes) steered.add(prefix);
        for (const key of written) keys.add(key);
        installed.add(name);
      });
      states.set(name, state);
    }
    this.steering.deleteAllBut(steered);
    this.headers.deleteAllBut(keys);
    this.slots.releaseAllBut(installed);
    this.installed = installed;
    this.families = new Set([...steered].map(familyOf));
    return states;
  }

  /** Returns the keys that it wrote. */
  private writeHeaders(encapsulation: Encapsulation): bigint[] {
    const { policy } = encapsulation;
    const slot = this.slots.allocate(policy);
    const counterOf = (list: SegmentList): number => this.listCounters.allocate(policy, list);
    return [...new Set(encapsulation.steer.map(familyOf))].map((family) => {
      const key = policyKey(slot, family);
      this.headers.set(key, encodePolicy(encapsulation, family, counterOf));
      return key;
    });
  }
}
