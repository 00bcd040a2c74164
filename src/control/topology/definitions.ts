/** Reads and writes the Flexible Algorithm Definition TLV (RFC 9351 §3). */
import type { Affinity, MetricType } from '../../model/te.js';
import { allTlvs, firstTlv, tlv, type Tlv, type TlvValue } from '../../wire/tlv.js';
import { colorsOfMask, maskOfColors } from '../../wire/tlvs/row.js';
import type { Reason } from './reasons.js';

export const FIRST_FLEXIBLE_ALGORITHM = 128;

/** By their code points (RFC 9350 §5.1). */
const METRIC_TYPES: readonly MetricType[] = ['igp', 'delay', 'te'];
/** SPF and strict SPF, which are the same here: no local policy alters a shortest path. */
const CALCULATION_TYPES = [0, 1];
/** It has no bearing on SRv6 locators (RFC 9350 §6.4), so it is honoured by doing nothing. */
const M_FLAG = 0x8000_0000;
const SUB_TLVS: readonly Tlv['name'][] = [
  'excludeAny',
  'includeAny',
  'includeAll',
  'flexAlgoFlags',
  'excludeSrlgs',
];

export interface Definition {
  readonly algorithm: number;
  readonly priority: number;
  /** Undefined for a code point that sr6 does not know. */
  readonly metricType: MetricType | undefined;
  readonly affinity: Affinity;
  /** The part that sr6 does not support, such as `metric type 7`. Such a definition can still be elected. */
  readonly unsupported?: string;
}

type DefinitionTlv = TlvValue<'flexAlgoDefinition'>;

/** Why a definition is left out of the election (RFC 9350 §5.3, §6.1 to §6.5). */
function faultOf({ algorithm, subTlvs }: DefinitionTlv): Reason | undefined {
  if (algorithm < FIRST_FLEXIBLE_ALGORITHM) return 'definition-not-flexible';
  if (subTlvs.some(({ name }) => name === 'malformed')) return 'definition-malformed';
  const isRepeated = SUB_TLVS.some((known) => subTlvs.filter(({ name }) => name === known).length > 1);
  return isRepeated ? 'definition-repeats-sub-tlv' : undefined;
}

function unsupportedPart({ metricType, calculationType, subTlvs }: DefinitionTlv): string | undefined {
  if (METRIC_TYPES[metricType] === undefined) return `metric type ${metricType}`;
  if (!CALCULATION_TYPES.includes(calculationType)) return `calculation type ${calculationType}`;
  const flags = (firstTlv(subTlvs, 'flexAlgoFlags') ?? []).map((word, index) =>
    index === 0 ? word & ~M_FLAG : word,
  );
  const index = flags.findIndex((word) => word !== 0);
  if (index >= 0) return `flag ${index * 32 + Math.clz32(flags[index] ?? 0)}`;
  // TLV 1046 is among these: it stands for sub-TLVs that were lost on the way (RFC 9351 §3.6).
  const unknown = subTlvs.find(({ name }) => !SUB_TLVS.includes(name));
  return unknown && `sub-TLV ${unknown.type}`;
}

function readDefinition(value: DefinitionTlv): Definition {
  const { algorithm, priority, metricType, subTlvs } = value;
  return {
    algorithm,
    priority,
    metricType: METRIC_TYPES[metricType],
    affinity: {
      excludeColors: colorsOfMask(firstTlv(subTlvs, 'excludeAny') ?? []),
      excludeSrlgs: firstTlv(subTlvs, 'excludeSrlgs') ?? [],
      includeAnyColors: colorsOfMask(firstTlv(subTlvs, 'includeAny') ?? []),
      includeAllColors: colorsOfMask(firstTlv(subTlvs, 'includeAll') ?? []),
    },
    unsupported: unsupportedPart(value),
  };
}

/** Returns a node's first definition of each algorithm (RFC 9350 §5.2), and why any others are ignored. */
export function readDefinitions(tlvs: readonly Tlv[]): { definitions: Definition[]; faults: Reason[] } {
  const definitions: Definition[] = [];
  const faults = new Set<Reason>();
  for (const value of allTlvs(tlvs, 'flexAlgoDefinition')) {
    const isRepeat = definitions.some(({ algorithm }) => algorithm === value.algorithm);
    const fault = isRepeat ? 'repeated-definition' : faultOf(value);
    if (fault) faults.add(fault);
    else definitions.push(readDefinition(value));
  }
  return { definitions, faults: [...faults] };
}

export function definitionTlv(definition: Definition & { readonly metricType: MetricType }): Tlv {
  const { algorithm, priority, metricType, affinity } = definition;
  const lists = [
    ['excludeAny', maskOfColors(affinity.excludeColors)],
    ['includeAny', maskOfColors(affinity.includeAnyColors)],
    ['includeAll', maskOfColors(affinity.includeAllColors)],
    ['excludeSrlgs', affinity.excludeSrlgs],
  ] as const;
  return tlv('flexAlgoDefinition', {
    algorithm,
    metricType: METRIC_TYPES.indexOf(metricType),
    calculationType: 0,
    priority,
    subTlvs: lists.filter(([, words]) => words.length > 0).map(([name, words]) => tlv(name, [...words])),
  });
}
