/** The lines of `sr6 explain` that tell what the FIB says. */
import { formatCount, formatDelay } from '../../base/units.js';
import type { Lookup } from '../../management/explain/lookup.js';
import type { Match, PolicyMatch, RouteMatch } from '../../management/explain/matches.js';
import type { ListView } from '../../management/views/policies.js';
import type { SidView } from '../../management/views/sids.js';
import { formatSidBehavior } from '../../model/behavior.js';
import type { Exit } from '../../model/fib.js';
import { describeExit } from '../../model/peering.js';

/** A labelled part of an explanation. One without lines is left out. */
export type Section = readonly [label: string, lines: readonly string[]];

const ITEMS_SHOWN = 8;

function some(items: readonly string[]): readonly string[] {
  if (items.length <= ITEMS_SHOWN) return items;
  return [...items.slice(0, ITEMS_SHOWN - 1), `and ${items.length - ITEMS_SHOWN + 1} more`];
}

export function describeHops(
  hops: readonly (Omit<Exit, 'gateway'> & { gateway?: string })[],
): readonly string[] {
  const lines = hops.map(({ interface: name, gateway, member, weight }) =>
    [
      gateway === undefined ? name : `${gateway} on ${name}`,
      ...(member === undefined ? [] : [`member ${member}`]),
      ...(weight === undefined || hops.length === 1 ? [] : [`weight ${weight}`]),
    ].join(', '),
  );
  return some(lines);
}

/** Such as `End.X (usd) of leaf1 to spine2`. */
function describeSid(sid: SidView): string {
  const { node, neighbor, peering, member } = sid;
  const behavior = formatSidBehavior(sid);
  const owned = `${sid.behavior === 'unknown' ? `an ${behavior} behavior` : behavior} of ${node}`;
  if (peering)
    return `${owned} to ${describeExit({ ...sid, kind: peering, name: sid.peer ?? sid.peerSet ?? '' })}`;
  if (neighbor === undefined) return owned;
  return `${owned} to ${neighbor}${member === undefined ? '' : ` on member ${member}`}`;
}

function describeLearned(sid: SidView): string {
  return `${sid.sid} is ${describeSid(sid)}${sid.state === 'ignored' ? `, and is ignored: ${sid.reason ?? ''}` : ''}`;
}

function nameOf(match: Match): string {
  switch (match.kind) {
    case 'own-sid':
      return `SID ${match.prefix.replace(/\/128$/, '')}, ${describeSid(match.sid)}, algorithm ${match.sid.algorithm}`;
    case 'policy':
      return `policy ${match.policy}, which steers ${match.prefix}`;
    case 'own-locator':
      return `own locator ${match.prefix}, algorithm ${match.algorithm}`;
    case 'own-prefix':
      return `own prefix ${match.prefix}`;
    default:
      return `${match.kind} ${match.prefix} of ${some(match.nodes).join(', ')}, algorithm ${match.algorithm}`;
  }
}

function describeMatch(match: Match): string[] {
  const reasons = [...(match.reason === undefined ? [] : [match.reason]), ...some(match.details)];
  return [nameOf(match), ...reasons.map((reason) => `- ${reason}`)];
}

function actionOf({ behavior, flavors, exits }: SidView, shiftedTo: string | undefined): string {
  const onward =
    behavior === 'End' || exits?.length === 0 ? 'routes the packet' : 'sends the packet to the next hop';
  if (shiftedTo !== undefined) return `shifts the destination to ${shiftedTo}, and ${onward}`;
  if (behavior === 'End' || behavior === 'End.X') {
    const last = flavors.includes('usd') ? '; as the last segment, it decapsulates' : '';
    return `moves on to the next segment, and ${onward}${last}`;
  }
  const inner = behavior.endsWith('46') ? 'IPv4 or IPv6' : `IPv${behavior.slice(-1)}`;
  return `decapsulates ${inner}, and ${behavior.startsWith('End.DT') ? 'routes the inner packet' : onward}`;
}

function sidSections(sid: SidView, { shiftedTo }: Lookup): Section[] {
  const { gateway, interface: name, member, reason } = sid;
  const single = gateway !== undefined && name !== undefined ? [{ interface: name, gateway, member }] : [];
  return [
    ['Action', [actionOf(sid, shiftedTo), ...(reason === undefined ? [] : [`- ${reason}`])]],
    ['Next hops', describeHops(sid.exits ?? single)],
  ];
}

function routeSections({ paths, metric, nextHops }: RouteMatch): Section[] {
  const { count = 0, shown = [] } = paths ?? {};
  const lines = shown.map((names) => names.join(' > '));
  const more = count > shown.length ? [`and ${formatCount(count - shown.length)} more`] : [];
  const cost = `metric ${metric ?? 0}`;
  return [
    count > 1
      ? ['Paths', [`${formatCount(count)} of equal cost, ${cost}`, ...lines, ...more]]
      : ['Path', lines.map((line) => `${line}, ${cost}`)],
    ['Next hops', describeHops(nextHops)],
  ];
}

/** A single path is one chain. With ECMP, each branch is a chain up to where it joins another. */
function chainsOf(links: ListView['links']): string[] {
  const hops = links.filter(({ from, to }, at) => from !== links[at - 1]?.from || to !== links[at - 1]?.to);
  const chains: string[][] = [];
  for (const { from, to } of hops) {
    const chain = chains.find((names) => names.at(-1) === from);
    if (chain) chain.push(to);
    else chains.push([from, to]);
  }
  return chains.map((names, index) => `${index > 0 ? 'or ' : ''}${names.join(' > ')}`);
}

function policySections({ path }: PolicyMatch): Section[] {
  if (!path) return [];
  const total = path.lists.reduce((sum, { weight }) => sum + weight, 0);
  const lists = path.lists.flatMap(({ id, weight, segments, steps, links, metrics, nextHops }): Section[] => {
    const stops = steps.map(({ sid, behavior = 'a SID', node = sid, neighbor }) => {
      return `${behavior} of ${node}${neighbor === undefined ? '' : ` to ${neighbor}`}`;
    });
    const delay = metrics?.delay === undefined ? [] : [`delay ${formatDelay(metrics.delay)}`];
    return [
      [
        'List',
        path.lists.length > 1 ? [`${id}, for ${Math.round((100 * weight) / total)}% of the flows`] : [],
      ],
      ['Segments', [segments.join(', '), `(${stops.join(', ')})`]],
      ['Path', [...some(chainsOf(links)), ...delay]],
      ['Next hops', describeHops(nextHops)],
    ];
  });
  return [['Candidate', [`path ${path.number}: ${path.configured.join(', ')}`]], ...lists];
}

function advertisedSections({ sids, match, argument }: Lookup): Section[] {
  const none = match?.kind === 'locator' ? ['none is advertised at this address'] : [];
  const unknown = argument?.unknown === undefined ? [] : [`${argument.unknown} is no advertised SID`];
  return [
    ['SID', sids.length > 0 ? some(sids.map(describeLearned)) : none],
    ['Argument', [...(argument?.sids.map(describeLearned) ?? []), ...unknown]],
  ];
}

export function decisionSections(decision: Lookup): Section[] {
  const { match, passedOver } = decision;
  const nothing = `no ${passedOver.length > 0 ? 'other ' : ''}locator, prefix or policy covers it`;
  const sections: Section[] = [
    ...passedOver.map((one): Section => ['Not used', describeMatch(one)]),
    ['Match', match ? describeMatch(match) : [nothing]],
    ...advertisedSections(decision),
  ];
  if (match?.kind === 'own-sid') sections.push(...sidSections(match.sid, decision));
  else if (match?.kind === 'policy') sections.push(...policySections(match));
  else if (match && 'nextHops' in match) sections.push(...routeSections(match));
  return sections;
}
