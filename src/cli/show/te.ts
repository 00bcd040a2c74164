import { formatBandwidth, formatDelay, formatLoss } from '../../base/units.js';
import type { TeAttributes } from '../../model/te.js';
import type { Column } from '../common/table.js';

function labelled(values: Record<string, number | undefined>, format: (value: number) => string): string[] {
  return Object.entries(values).flatMap(([label, value]) =>
    value === undefined ? [] : `${format(value)} ${label}`.trimEnd(),
  );
}

function bandwidths(te: TeAttributes): string[] {
  const unreserved = te.unreservedBandwidth ?? [];
  const perPriority =
    new Set(unreserved).size > 1
      ? Object.fromEntries(unreserved.map((value, priority) => [`unreserved at ${priority}`, value]))
      : { unreserved: unreserved[0] };
  const values = {
    '': te.bandwidth,
    reservable: te.reservableBandwidth,
    ...perPriority,
    residual: te.residualBandwidth,
    available: te.availableBandwidth,
    utilized: te.utilizedBandwidth,
  };
  return labelled(values, formatBandwidth);
}

function delays({ delay, minDelay: min, maxDelay: max, delayVariation: variation }: TeAttributes): string[] {
  const range = min === delay && max === delay ? {} : { min, max };
  return labelled({ '': delay, ...range, variation }, formatDelay);
}

const CELLS: Record<string, Column<TeAttributes>['cell']> = {
  'TE METRIC': (te) => te.metric,
  DELAY: delays,
  LOSS: (te) => labelled({ '': te.loss }, formatLoss),
  BANDWIDTH: bandwidths,
  COLORS: (te) => te.colors?.join(', '),
  SRLGS: (te) => te.srlgs?.join(', '),
  PROTECTION: (te) => te.protection,
  ANOMALOUS: (te) => te.anomalous,
};

export const TE_COLUMNS = Object.entries(CELLS).map(
  ([title, cell]): Column<{ readonly te: TeAttributes }> => ({
    title,
    cell: (row) => cell(row.te),
    optional: true,
  }),
);
