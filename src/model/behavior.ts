/** SRv6 endpoint behaviours and their code points (RFC 8986 §10.2, RFC 9800 §12.1). */
import { sameList } from '../base/equal.js';

export const BEHAVIOR_NAMES = [
  'End',
  'End.X',
  'End.DX6',
  'End.DX4',
  'End.DT6',
  'End.DT4',
  'End.DT46',
] as const;
export type BehaviorName = (typeof BEHAVIOR_NAMES)[number];

export const FLAVORS = ['next-csid', 'psp', 'usp', 'usd'] as const;
export type Flavor = (typeof FLAVORS)[number];

export interface Behavior {
  readonly name: BehaviorName;
  /** In the order of FLAVORS. Only End and End.X have any. */
  readonly flavors: readonly Flavor[];
}

/** The lengths, in bits, of a SID's parts (RFC 9514 §8). */
export interface SidStructure {
  readonly block: number;
  readonly node: number;
  readonly function: number;
  readonly argument: number;
}

/** The registry numbers flavours in runs of four: plain, PSP, USP, PSP and USP. */
function flavorRange(first: number, name: BehaviorName, shared: Flavor[]): [number, Behavior][] {
  const mixes: Flavor[][] = [[], ['psp'], ['usp'], ['psp', 'usp']];
  return mixes.map((mix, offset) => [
    first + offset,
    { name, flavors: FLAVORS.filter((flavor) => shared.includes(flavor) || mix.includes(flavor)) },
  ]);
}

const BY_CODE = new Map<number, Behavior>([
  ...flavorRange(1, 'End', []),
  ...flavorRange(5, 'End.X', []),
  [16, { name: 'End.DX6', flavors: [] }],
  [17, { name: 'End.DX4', flavors: [] }],
  [18, { name: 'End.DT6', flavors: [] }],
  [19, { name: 'End.DT4', flavors: [] }],
  [20, { name: 'End.DT46', flavors: [] }],
  ...flavorRange(28, 'End', ['usd']),
  ...flavorRange(32, 'End.X', ['usd']),
  ...flavorRange(43, 'End', ['next-csid']),
  ...flavorRange(47, 'End', ['next-csid', 'usd']),
  ...flavorRange(52, 'End.X', ['next-csid']),
  ...flavorRange(56, 'End.X', ['next-csid', 'usd']),
]);

/** A behaviour that sr6 may not implement, such as `unknown` with the code point that was advertised. */
interface NamedBehavior {
  readonly name: string;
  readonly flavors: readonly Flavor[];
  readonly code?: number;
}

/** The one wording of a behaviour, such as `End`, `End.X (psp, usd)` or `unknown (73)`. */
export function formatBehavior({ name, flavors, code }: NamedBehavior): string {
  const details = name === 'unknown' ? String(code ?? '') : flavors.join(', ');
  return details === '' ? name : `${name} (${details})`;
}

export function formatBehaviorCode(code: number): string {
  return formatBehavior(behaviorOfCode(code) ?? { name: 'unknown', flavors: [], code });
}

/** For a SID as the API reports it. */
export function formatSidBehavior(sid: {
  readonly behavior: string;
  readonly flavors: readonly Flavor[];
  readonly behaviorCode?: number;
}): string {
  return formatBehavior({ name: sid.behavior, flavors: sid.flavors, code: sid.behaviorCode });
}

/** Undefined for a behaviour that sr6 does not know. */
export function behaviorOfCode(code: number): Behavior | undefined {
  return BY_CODE.get(code);
}

export function codeOfBehavior(behavior: Behavior): number {
  for (const [code, { name, flavors }] of BY_CODE) {
    if (name === behavior.name && sameList(flavors, behavior.flavors)) return code;
  }
  throw new RangeError(`${formatBehavior(behavior)} has no code point`);
}
