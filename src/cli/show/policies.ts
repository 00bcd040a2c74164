import { escapeText } from '../../base/text.js';
import { formatBytes, formatCount } from '../../base/units.js';
import type { Views } from '../../management/views/topics.js';
import { COUNTERS, paragraphs, table } from './format.js';
import { metricTexts } from './path.js';

type Policy = Views['policies'][number];
type Path = Policy['paths'][number];

const WIDTH = 120;
const LABEL_WIDTH = 'Segments: '.length;

/** The items, each but the last followed by `joint`, on as many lines as they need. None if there are no items. */
function wrapped(indent: number, label: string, items: readonly string[], joint = ','): string[] {
  const margin = ' '.repeat(indent + LABEL_WIDTH);
  const lines: string[] = [];
  for (const [index, item] of items.entries()) {
    const text = escapeText(item) + (index < items.length - 1 ? joint : '');
    const last = lines.at(-1);
    if (last === undefined) lines.push(`${' '.repeat(indent)}${label}:`.padEnd(margin.length) + text);
    else if (last.length + text.length < WIDTH) lines.splice(-1, 1, `${last} ${text}`);
    else lines.push(margin + text);
  }
  return lines;
}

function sentence(indent: number, label: string, text: string | undefined): string[] {
  return wrapped(indent, label, text?.split(' ') ?? [], '');
}

function listLines(list: Path['lists'][number], indent: number): string[] {
  const { segments, ipv4Segments, metrics, packets, bytes } = list;
  return [
    ...wrapped(indent, 'Segments', segments),
    ...wrapped(indent, 'For IPv4', ipv4Segments ?? []),
    ...wrapped(indent, 'Metrics', metrics ? metricTexts(metrics) : []),
    ...wrapped(
      indent,
      'Sent',
      packets === undefined
        ? []
        : [`${formatCount(packets)} packet${packets === 1 ? '' : 's'}`, formatBytes(bytes ?? 0)],
    ),
    ...sentence(indent, 'Reason', list.reason),
  ];
}

function pathLines({ kind, state, configured, lists, warnings }: Path, index: number): string[] {
  return [
    `  Path ${index + 1}: ${state}`,
    ...sentence(4, kind === 'dynamic' ? 'Dynamic' : 'Explicit', configured.join(', ')),
    ...warnings.flatMap((warning) => sentence(4, 'Warning', warning)),
    ...lists.flatMap((list) =>
      lists.length === 1
        ? listLines(list, 4)
        : [`    List ${list.id}, weight ${list.weight}`, ...listLines(list, 6)],
    ),
  ];
}

function policyLines({ name, reason, paths }: Policy): string[] {
  return [`Policy ${escapeText(name)}`, ...sentence(2, 'Reason', reason), ...paths.flatMap(pathLines)];
}

export function renderPolicies(policies: Views['policies']): string {
  return paragraphs(
    table(
      policies,
      [
        { title: 'POLICY', cell: (row) => row.name },
        { title: 'STEERS', cell: (row) => row.steer },
        { title: 'TO', cell: (row) => row.to, optional: true },
        { title: 'STATE', cell: (row) => row.state },
        ...COUNTERS,
      ],
      'No policies.',
    ),
    ...policies.map((policy) => policyLines(policy).join('\n')),
  );
}
