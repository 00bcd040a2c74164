/** Values in words, for the side panel and the labels of links. */
import { formatBandwidth, formatDelay, formatLoss } from '../../base/units.js';
import type { TeAttributes } from '../../model/te.js';
import type { Section } from './page/snapshot.js';

export type Facts = Record<string, string | number | undefined>;

export function shown<T>(value: T | undefined, format: (value: T) => string): string | undefined {
  return value === undefined ? undefined : format(value);
}

/** A column for each set of facts, without the rows that are empty in all. */
export function section(title: string, columns: readonly Facts[], head?: readonly string[]): Section {
  const labels = new Set(columns.flatMap((facts) => Object.keys(facts)));
  const rows = [...labels].map((label) => [label, ...columns.map((facts) => String(facts[label] ?? ''))]);
  return { title, head, rows: rows.filter((row) => row.slice(1).some((cell) => cell !== '')) };
}

/** One value if both directions agree. */
export function bothWays(values: readonly (string | undefined)[]): string | undefined {
  return [...new Set(values.filter((value) => value !== undefined))].join(' / ') || undefined;
}

/** To three digits, for a label. */
export function shortDelay(microseconds: number): string {
  return formatDelay(Number(microseconds.toPrecision(3)));
}

export function teFacts(te: TeAttributes): Facts {
  const hasRange = te.minDelay !== te.delay || te.maxDelay !== te.delay;
  return {
    'TE metric': te.metric,
    Delay: shown(te.delay, formatDelay),
    'Min delay': hasRange ? shown(te.minDelay, formatDelay) : undefined,
    'Max delay': hasRange ? shown(te.maxDelay, formatDelay) : undefined,
    Variation: shown(te.delayVariation, formatDelay),
    Loss: shown(te.loss, formatLoss),
    Bandwidth: shown(te.bandwidth, formatBandwidth),
    Reservable: shown(te.reservableBandwidth, formatBandwidth),
    Unreserved: bothWays(te.unreservedBandwidth?.map((value) => formatBandwidth(value)) ?? []),
    Residual: shown(te.residualBandwidth, formatBandwidth),
    Available: shown(te.availableBandwidth, formatBandwidth),
    Utilized: shown(te.utilizedBandwidth, formatBandwidth),
    Colors: te.colors?.join(', '),
    SRLGs: te.srlgs?.join(', '),
    Protection: te.protection?.join(', '),
    Anomalous: te.anomalous?.join(', '),
  };
}
