import { formatBandwidth, formatDelay, formatLoss } from '../../base/units.js';
import type { PathMetrics } from '../../control/policy/trace.js';
import type { HopView, ListView, PathAnswer } from '../../management/views/policies.js';
import { fields, paragraphs, table } from './format.js';

function formatted(value: number | undefined, format: (value: number) => string): string | undefined {
  return value === undefined ? undefined : format(value);
}

/** Leaves out unknown metrics, and a loss of zero. */
export function metricTexts({ hops, igp, te, delay, loss, bandwidth }: PathMetrics): string[] {
  return Object.entries({
    hops,
    igp,
    te,
    delay: formatted(delay, formatDelay),
    loss: loss > 0 ? formatLoss(loss) : undefined,
    bandwidth: formatted(bandwidth, formatBandwidth),
  }).flatMap(([name, value]) => (value === undefined ? [] : `${name} ${value}`));
}

/** Links of equal-cost branches share their numbers. */
function numbered(links: readonly HopView[]): (HopView & { readonly hop: number })[] {
  const hopsTo = new Map<string, number>();
  const rows = links.map((link) => {
    const hop = (hopsTo.get(link.from) ?? 0) + 1;
    hopsTo.set(link.to, Math.max(hop, hopsTo.get(link.to) ?? 0));
    return { ...link, hop };
  });
  return rows.sort((a, b) => a.hop - b.hop);
}

function meaning({
  behavior = 'a SID',
  node = 'an unknown node',
  neighbor,
}: ListView['steps'][number]): string {
  return `${behavior} of ${node}${neighbor === undefined ? '' : `, to ${neighbor}`}`;
}

function renderList({ links, steps, segments, metrics }: ListView): string {
  const isCompressed = segments.join() !== steps.map(({ sid }) => sid).join();
  return paragraphs(
    table(numbered(links), [
      { title: 'HOP', cell: (row) => row.hop },
      { title: 'FROM', cell: (row) => row.from },
      { title: 'TO', cell: (row) => row.to },
      { title: 'INTERFACE', cell: (row) => row.interface, optional: true },
      { title: 'IGP', cell: (row) => row.igp },
      { title: 'TE', cell: (row) => row.te, optional: true },
      { title: 'DELAY', cell: (row) => formatted(row.delay, formatDelay), optional: true },
      { title: 'LOSS', cell: (row) => formatted(row.loss, formatLoss), optional: true },
      { title: 'BANDWIDTH', cell: (row) => formatted(row.bandwidth, formatBandwidth), optional: true },
    ]),
    table(steps, [
      { title: 'SEGMENT', cell: (row) => row.sid },
      { title: 'STANDS FOR', cell: meaning },
    ]),
    fields({
      Compressed: isCompressed ? segments.join(', ') : undefined,
      Metrics: metrics && metricTexts(metrics).join(', '),
    }),
  );
}

export function renderPath({ lists, warnings }: PathAnswer): string {
  return paragraphs(
    ...lists.flatMap((list, index) => [
      lists.length > 1 ? `List ${index + 1}, weight ${list.weight}` : '',
      list.reason === undefined ? renderList(list) : fields({ Impossible: list.reason }),
    ]),
    ...warnings.map((warning) => fields({ Warning: warning })),
  );
}
