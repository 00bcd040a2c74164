import { familyOf, type IpFamily, type Prefix } from '../../base/ip.js';
import type { BpfObject } from '../../linux/bpf/object.js';
import type { Encapsulation, InstallState } from '../../routing/fib.js';
import { attempt } from './attempt.js';
import { CounterSlots } from './counter-slots.js';
import { DEPTHS, encodePolicy, encodeSteeringKey, policyKey, u32, u64 } from './layout.js';
import { MirroredMap } from './mirrored-map.js';

function byPolicy(encapsulations: readonly Encapsulation[]): Map<string, Encapsulation[]> {
  const policies = new Map<string, Encapsulation[]>();
  for (const encapsulation of encapsulations) {
    const { policy } = encapsulation;
    policies.set(policy, [...(policies.get(policy) ?? []), encapsulation]);
  }
  return policies;
}

/** The steered prefixes, and each policy's outer headers for each family. */
export class PolicyMaps {
  readonly slots: CounterSlots;
  private readonly steering: MirroredMap<Prefix>;
  private readonly headers: MirroredMap<bigint>;
  private families = new Set<IpFamily>();

  constructor(object: BpfObject) {
    this.slots = new CounterSlots(object.map('policy_counters'), 'policies');
    this.steering = new MirroredMap(object.map('steering'), encodeSteeringKey);
    this.headers = new MirroredMap(object.map('policies'), u64);
  }

  steers(family: IpFamily): boolean {
    return this.families.has(family);
  }

  /** A policy is installed whole or not at all. A prefix that several steer belongs to the first that is. */
  set(encapsulations: readonly Encapsulation[]): Map<string, InstallState> {
    const policies = byPolicy(encapsulations);
    // What is no longer wanted goes first, to make room.
    this.steering.deleteAllBut(new Set(encapsulations.flatMap(({ steer }) => steer)));
    this.slots.releaseAllBut(new Set(policies.keys()));

    const states = new Map<string, InstallState>();
    const installed = new Set<string>();
    const steered = new Set<Prefix>();
    const keys = new Set<bigint>();
    for (const [name, parts] of policies) {
      const state = attempt(() => {
        const written = parts.flatMap((part) => this.writeHeaders(part));
        const prefixes = parts.flatMap(({ steer }) => steer).filter((prefix) => !steered.has(prefix));
        const slot = u32(this.slots.claim(name));
        for (const prefix of prefixes) this.steering.set(prefix, slot);
        for (const prefix of prefixes) steered.add(prefix);
        for (const key of written) keys.add(key);
        installed.add(name);
      });
      states.set(name, state);
    }
    this.steering.deleteAllBut(steered);
    this.headers.deleteAllBut(keys);
    this.slots.releaseAllBut(installed);
    this.families = new Set([...steered].map(familyOf));
    return states;
  }

  /** Returns the keys that it wrote. */
  private writeHeaders(encapsulation: Encapsulation): bigint[] {
    const length = encapsulation.lists[0]?.segments.length ?? 0;
    if (length < 1 || length > DEPTHS.encaps) {
      throw new Error(`it has ${length} segments, and eBPF pushes 1 to ${DEPTHS.encaps}`);
    }
    const slot = this.slots.claim(encapsulation.policy);
    return [...new Set(encapsulation.steer.map(familyOf))].map((family) => {
      const key = policyKey(slot, family);
      this.headers.set(key, encodePolicy(encapsulation, family));
      return key;
    });
  }
}
