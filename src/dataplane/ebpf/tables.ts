import { formatBehavior } from '../../base/behavior.js';
import { messageOf } from '../../base/errors.js';
import type { Interfaces } from '../../base/interface.js';
import { addressToBytes, familyOf, type Address, type Prefix } from '../../base/ip.js';
import type { BpfMap } from '../../linux/bpf/map.js';
import type { BpfObject } from '../../linux/bpf/object.js';
import type { Encapsulation, InstallState, LocalSid } from '../../routing/fib.js';
import type { Counters } from '../backend.js';
import { CounterSlots } from './counter-slots.js';
import {
  decodeCounter,
  DEPTHS,
  DROP_REASONS,
  encodePolicy,
  encodeSettings,
  encodeSid,
  encodeSteeringKey,
  STEP,
  stepsOf,
  u32,
  type CrossConnect,
  type Settings,
} from './layout.js';
import { MirroredMap } from './mirrored-map.js';

function attempt(install: () => void): InstallState {
  try {
    install();
    return { state: 'installed' };
  } catch (error) {
    return { state: 'failed', reason: messageOf(error) };
  }
}

function installedIn(states: ReadonlyMap<string, InstallState>): Set<string> {
  return new Set([...states].filter(([, { state }]) => state === 'installed').map(([name]) => name));
}

function crossConnectOf({ nextHop }: LocalSid, interfaces: Interfaces): CrossConnect {
  if (!nextHop || familyOf(nextHop.gateway) !== 'ipv6') throw new Error('it has no IPv6 next hop');
  const link = interfaces.get(nextHop.interface);
  if (!link) throw new Error(`there is no interface ${nextHop.interface}`);
  return { ifindex: link.index, gateway: nextHop.gateway };
}

/** The programs' maps, in the FIB's terms. */
export class Tables {
  private readonly settings: MirroredMap<number>;
  private readonly sids: MirroredMap<Address>;
  private readonly steering: MirroredMap<Prefix>;
  private readonly policies: MirroredMap<number>;
  private readonly sidSlots: CounterSlots;
  private readonly policySlots: CounterSlots;
  private readonly drops: BpfMap;

  constructor(object: BpfObject) {
    this.settings = new MirroredMap(object.map('settings'), u32);
    this.sids = new MirroredMap(object.map('sids'), addressToBytes);
    this.steering = new MirroredMap(object.map('steering'), encodeSteeringKey);
    this.policies = new MirroredMap(object.map('policies'), u32);
    this.sidSlots = new CounterSlots(object.map('sid_counters'), 'SIDs');
    this.policySlots = new CounterSlots(object.map('policy_counters'), 'policies');
    this.drops = object.map('drop_counters');
  }

  setSettings(settings: Settings): void {
    this.settings.set(0, encodeSettings(settings));
  }

  setSids(sids: readonly LocalSid[], interfaces: Interfaces): Map<Address, InstallState> {
    // What is no longer wanted goes first, to make room.
    this.keepSids(new Set(sids.map(({ sid }) => sid)));
    const states = new Map<Address, InstallState>();
    for (const sid of sids) {
      states.set(
        sid.sid,
        attempt(() => {
          this.writeSid(sid, interfaces);
        }),
      );
    }
    this.keepSids(installedIn(states));
    return states;
  }

  /** A prefix that several policies steer belongs to the first that is installed. */
  setPolicies(encapsulations: readonly Encapsulation[]): Map<string, InstallState> {
    this.steering.deleteAllBut(new Set(encapsulations.flatMap(({ steer }) => steer)));
    this.policySlots.releaseAllBut(new Set(encapsulations.map(({ policy }) => policy)));
    const states = new Map<string, InstallState>();
    const steered = new Set<Prefix>();
    const slots = new Set<number>();
    for (const encapsulation of encapsulations) {
      const prefixes = encapsulation.steer.filter((prefix) => !steered.has(prefix));
      const state = attempt(() => {
        slots.add(this.writePolicy(encapsulation, prefixes));
        for (const prefix of prefixes) steered.add(prefix);
      });
      states.set(encapsulation.policy, state);
    }
    this.steering.deleteAllBut(steered);
    this.policies.deleteAllBut(slots);
    this.policySlots.releaseAllBut(installedIn(states));
    return states;
  }

  counters(): Counters {
    const dropped = (index: number): number => decodeCounter(this.drops.get(u32(index + 1))).packets;
    return {
      sids: this.sidSlots.read(),
      policies: this.policySlots.read(),
      drops: new Map(DROP_REASONS.map((reason, index) => [reason, dropped(index)])),
    };
  }

  private keepSids(kept: ReadonlySet<Address>): void {
    this.sids.deleteAllBut(kept);
    this.sidSlots.releaseAllBut(kept);
  }

  private writeSid(sid: LocalSid, interfaces: Interfaces): void {
    const steps = stepsOf(sid.behavior);
    if (steps === undefined) throw new Error(`the eBPF programs lack ${formatBehavior(sid.behavior)}`);
    const adjacency = steps & STEP.crossConnect ? crossConnectOf(sid, interfaces) : undefined;
    this.sids.set(sid.sid, encodeSid(steps, this.sidSlots.claim(sid.sid), adjacency));
  }

  /** Returns the policy's slot. */
  private writePolicy(encapsulation: Encapsulation, prefixes: readonly Prefix[]): number {
    const { length } = encapsulation.segments;
    if (length < 1 || length > DEPTHS.encaps) {
      throw new Error(`it has ${length} segments, and eBPF pushes 1 to ${DEPTHS.encaps}`);
    }
    const slot = this.policySlots.claim(encapsulation.policy);
    this.policies.set(slot, encodePolicy(encapsulation));
    for (const prefix of prefixes) this.steering.set(prefix, u32(slot));
    return slot;
  }
}
