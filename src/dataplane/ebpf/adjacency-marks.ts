import { createHash } from 'node:crypto';
import type { IpFamily } from '../../base/ip.js';
import { MirroredMap } from '../../linux/bpf/map.js';
import type { BpfObject } from '../../linux/bpf/object.js';
import { exitsOf, type Exit } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import { resolveExits, type DesiredState, type MarkedAdjacency, type ResolvedExit } from '../backend.js';
import { ADJACENCY_MARKS } from '../reconcile/firewall-routes.js';
import {
  encodeAdjacency,
  encodeAdjacencyMark,
  MAX_MARKED_ADJACENCIES,
  STEP,
  stepsOf,
  u32,
} from './layout.js';

/** Spreads the number's twelve bits over the bits of the mask that the signature does not use. */
function markOf(number: number): number {
  return ADJACENCY_MARKS.signature + (number >> 8) * 2 ** 20 + (number & 0xff);
}

function* crossConnects({ sids, labels = [] }: DesiredState): Generator<[readonly Exit[], IpFamily[]]> {
  for (const sid of sids) {
    const steps = stepsOf(sid.behavior);
    if (!(steps & STEP.crossConnect)) continue;
    const families: IpFamily[] = [];
    if (steps & (STEP.advance | STEP.decapIpv6)) families.push('ipv6');
    if (steps & STEP.decapIpv4) families.push('ipv4');
    yield [exitsOf(sid), families];
  }
  for (const { exits } of labels) yield [exits, ['ipv6', 'ipv4']];
}

/** The marks by which the kernel's forwarding takes a packet to one adjacency: ebpf/lib/adjacency.h. */
export class AdjacencyMarks {
  /** By the adjacency's bytes, in hex. */
  private numbers = new Map<string, number>();
  private unmarked = 0;
  private readonly marks: MirroredMap<string>;
  private readonly adjacencies: MirroredMap<number>;

  constructor(object: BpfObject) {
    this.marks = new MirroredMap(object.map('adjacency_marks'), (key) => Buffer.from(key, 'hex'));
    this.adjacencies = new MirroredMap(object.map('marked_adjacencies'), u32);
  }

  /** Assigns marks to the desired adjacencies, or removes all marks. Adjacencies beyond the capacity get none. */
  set(desired: DesiredState | undefined, interfaces: Interfaces): MarkedAdjacency[] {
    const wanted = new Map<string, { exit: ResolvedExit; families: Set<IpFamily> }>();
    for (const [exits, families] of desired ? crossConnects(desired) : []) {
      for (const exit of resolveQuietly(exits, interfaces)) {
        const key = encodeAdjacency(exit).toString('hex');
        wanted.set(key, { exit, families: new Set([...(wanted.get(key)?.families ?? []), ...families]) });
      }
    }
    this.numbers = new Map([...this.numbers].filter(([key]) => wanted.has(key)));
    const taken = new Set(this.numbers.values());
    this.marks.deleteAllBut(new Set(this.numbers.keys()));
    this.adjacencies.deleteAllBut(taken);

    const working = new Set([...interfaces.values()].flatMap(({ index, up }) => (up ? index : [])));
    this.unmarked = Math.max(0, wanted.size - MAX_MARKED_ADJACENCIES);
    return [...wanted].flatMap(([key, { exit, families }]) => {
      const number = this.numbers.get(key) ?? freeNumber(key, taken);
      if (number === undefined) return [];
      this.numbers.set(key, number);
      taken.add(number);
      this.adjacencies.set(number, encodeAdjacency(exit));
      this.marks.set(key, encodeAdjacencyMark(markOf(number), number));
      const interfaceIndex = working.has(exit.interfaceIndex) ? exit.interfaceIndex : undefined;
      return { mark: markOf(number), interfaceIndex, families: [...families] };
    });
  }

  warnings(): string[] {
    if (this.unmarked === 0) return [];
    return [
      `under a firewall only ${MAX_MARKED_ADJACENCIES} cross-connects keep to their neighbour, so ${this.unmarked} follow the routes`,
    ];
  }
}

/** An error is ignored here, since installing the SID or the label reports it. */
function resolveQuietly(exits: readonly Exit[], interfaces: Interfaces): ResolvedExit[] {
  try {
    return resolveExits(exits, interfaces);
  } catch {
    return [];
  }
}

/** The number is a hash of the adjacency, so that the next agent's programs agree with this one's rules. */
function freeNumber(key: string, taken: ReadonlySet<number>): number | undefined {
  if (taken.size >= MAX_MARKED_ADJACENCIES) return undefined;
  let number = createHash('sha256').update(key).digest().readUInt16LE() % MAX_MARKED_ADJACENCIES;
  while (taken.has(number)) number = (number + 1) % MAX_MARKED_ADJACENCIES;
  return number;
}
