/** SRv6 endpoint behaviours and their code points (RFC 8986 §10.2, RFC 9800 §12.1). */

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
function run(first: number, name: BehaviorName, shared: Flavor[]): [number, Behavior][] {
  const mixes: Flavor[][] = [[], ['psp'], ['usp'], ['psp', 'usp']];
  return mixes.map((mix, offset) => [
    first + offset,
    { name, flavors: FLAVORS.filter((flavor) => shared.includes(flavor) || mix.includes(flavor)) },
  ]);
}

const BY_CODE = new Map<number, Behavior>([
  ...run(1, 'End', []),
  ...run(5, 'End.X', []),
  [16, { name: 'End.DX6', flavors: [] }],
  [17, { name: 'End.DX4', flavors: [] }],
  [18, { name: 'End.DT6', flavors: [] }],
  [19, { name: 'End.DT4', flavors: [] }],
  [20, { name: 'End.DT46', flavors: [] }],
  ...run(28, 'End', ['usd']),
  ...run(32, 'End.X', ['usd']),
  ...run(43, 'End', ['next-csid']),
  ...run(47, 'End', ['next-csid', 'usd']),
  ...run(52, 'End.X', ['next-csid']),
  ...run(56, 'End.X', ['next-csid', 'usd']),
]);

const BY_TEXT = new Map([...BY_CODE].map(([code, behavior]) => [formatBehavior(behavior), code]));

/** Such as `End.X (psp, usd)`. */
export function formatBehavior({ name, flavors }: Behavior): string {
  return flavors.length === 0 ? name : `${name} (${flavors.join(', ')})`;
}

/** Undefined for a behaviour that sr6 does not know. */
export function behaviorOfCode(code: number): Behavior | undefined {
  return BY_CODE.get(code);
}

export function codeOfBehavior(behavior: Behavior): number {
  const code = BY_TEXT.get(formatBehavior(behavior));
  if (code === undefined) throw new RangeError(`${formatBehavior(behavior)} has no code point`);
  return code;
}
