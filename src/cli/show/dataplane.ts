import { formatCount } from '../../base/units.js';
import type { Views } from '../../management/views/topics.js';
import { fields, paragraphs, REASON, table } from './format.js';

export function describeFirewall({
  mode,
  shortCut,
  reasons,
}: NonNullable<Views['dataplane']['backend']['firewall']>): string {
  if (mode === 'bypass') return 'bypassed by the fast path, as ebpf.firewall asks';
  const families = shortCut.map((family) => family.replace('ip', 'IP')).join(' and ');
  const outcome = families === '' ? 'no short cut' : `a short cut for ${families}, which nothing filters`;
  return `obeyed, with ${outcome}${reasons.length > 0 ? ` (${reasons.join('; ')})` : ''}`;
}

export function renderDataplane(view: Views['dataplane']): string {
  const { backend, backendError, kernel } = view;
  // A kernel without seg6 refuses each feature in the same words.
  const refusal = kernel.some(({ supported }) => supported) ? undefined : kernel[0]?.reason;
  return paragraphs(
    fields({
      Mode: view.mode,
      'Back end': backendError === undefined ? backend.name : `${backend.name} (${backendError})`,
      'Kernel SRv6': refusal && `none; ${refusal}`,
      'Route protocol': String(view.protocol),
      'Route metric': String(view.metric),
      'Next-hop objects': view.nextHopObjects ? 'yes' : 'no',
      'Preferred source': [view.sources.ipv6 ?? [], view.sources.ipv4 ?? []].flat().join(', ') || 'none',
      Firewall: backend.firewall && describeFirewall(backend.firewall),
      Routes: formatCount(view.routes),
      'Next-hop groups': formatCount(view.groups),
      'Next hops': formatCount(view.nextHops),
      'Route flags': Object.entries(view.offload)
        .map(([flag, routes]) => `${formatCount(routes)} ${flag}`)
        .join(', '),
    }),
    table(refusal === undefined ? kernel : [], [
      { title: 'KERNEL FEATURE', cell: (row) => row.name },
      { title: 'SUPPORTED', cell: (row) => (row.supported ? 'yes' : 'no') },
      REASON,
    ]),
    table(
      view.entries,
      [
        { title: 'INSTALLED', cell: (row) => `${row.kind} ${row.entry}` },
        { title: 'ROUTE', cell: (row) => row.prefix },
        {
          title: 'HELD BY',
          cell: (row) =>
            row.heldBy.map(({ backend, hooks }) => `${backend} (${hooks.join(', ')})`).join(', '),
        },
        { title: 'FLAGS', cell: (row) => row.flags.join(', ') || undefined, optional: true },
      ],
      'No SIDs or policies are installed.',
    ),
    table(backend.hooks, [
      { title: 'INTERFACE', cell: (row) => row.interface },
      { title: 'HOOK', cell: (row) => row.hook },
      { title: 'FALLBACK BECAUSE', cell: (row) => row.fallback, optional: true },
      { title: 'ERROR', cell: (row) => row.error, optional: true },
    ]),
    table(view.failures, [{ title: 'NOT INSTALLED', cell: (row) => `${row.kind} ${row.entry}` }, REASON]),
    table(
      Object.entries(view.drops).filter(([, packets]) => packets > 0),
      [
        { title: 'DROP REASON', cell: ([reason]) => reason },
        { title: 'PACKETS', cell: ([, packets]) => packets, format: formatCount },
      ],
      'No packets were dropped.',
    ),
    ...backend.warnings.map((warning) => fields({ Warning: warning })),
  );
}
