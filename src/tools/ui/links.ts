import { formatBandwidth, formatLoss } from '../../base/units.js';
import type { KnownDirection, Member, Pair } from './directions.js';
import { bothWays, section, shortDelay, shown, teFacts, type Facts } from './facts.js';
import type { LinkState, MapLink, Measure, Section } from './page/snapshot.js';

export type NameOf = (id: string) => string;

const LABELS: Record<Measure, (view: KnownDirection['view']) => string | undefined> = {
  igp: ({ metric }) => shown(metric, String),
  te: ({ te }) => shown(te.metric, String),
  delay: ({ te }) => shown(te.delay, shortDelay),
  bandwidth: ({ te }) => shown(te.bandwidth, formatBandwidth),
  utilized: ({ te }) => shown(te.utilizedBandwidth, (rate) => formatBandwidth(Number(rate.toPrecision(3)))),
  loss: ({ te }) => shown(te.loss, formatLoss),
};

const WITHDRAWN = 'it is no longer advertised';

function stateOf({ gone, view }: KnownDirection): LinkState {
  if (gone) return 'down';
  if (view.state === 'up') return 'up';
  return view.reasonCode === 'one-way' ? 'one-way' : 'down';
}

function directionFacts(direction: KnownDirection): Facts {
  const { name, metric, te, families, ipv6, ipv4, ids } = direction.view;
  const state = stateOf(direction);
  return {
    Interface: name,
    State: direction.gone ? 'withdrawn' : state,
    Carries: state === 'up' ? families.join(', ') : undefined,
    Address: [ipv6?.local, ipv4?.local].filter(Boolean).join(', '),
    'Link id': ids?.local,
    'IGP metric': metric,
    ...teFacts(te),
  };
}

export function memberName({ name, id }: Member): string {
  return name ?? String(id);
}

function memberSection(direction: KnownDirection, nameOf: NameOf): Section {
  const rows = direction.members.flatMap((member) => {
    if (member.gone === true || stateOf(direction) === 'down') return [[memberName(member), 'down']];
    const values = Object.entries(teFacts(member.te)).flatMap(([label, value]) =>
      value === undefined ? [] : `${label} ${value}`,
    );
    return [[memberName(member), 'up'], ...[...values, ...(member.sids ?? [])].map((line) => ['', line])];
  });
  return { title: `Bundle members at ${nameOf(direction.from)}`, rows };
}

/** BGP-LS does not say which member at one end is cabled to which at the other, so one end's are drawn. */
export function drawnEnd(pair: Pair): KnownDirection {
  return pair.find(({ members }) => members.length > 0) ?? pair[0];
}

export function mapLink(pair: Pair, nameOf: NameOf): MapLink {
  const [{ id, from, to, peer, view }] = pair;
  const up = pair.find((direction) => stateOf(direction) === 'up');
  const lone = up ? undefined : pair.find((direction) => stateOf(direction) === 'one-way');
  const state = up ? 'up' : lone ? 'one-way' : 'down';

  const { members } = drawnEnd(pair);
  const lost = members.filter(({ gone }) => gone).length;
  const problems = {
    up: lost > 0 ? `members down: ${lost} of ${members.length}` : undefined,
    'one-way': lone && `only ${nameOf(lone.from)} advertises it as up`,
    down: pair.find(({ gone }) => !gone)?.view.reason ?? WITHDRAWN,
  };
  const labels = Object.entries(LABELS).map(([measure, label]) => [
    measure,
    bothWays(pair.map((direction) => label(direction.view))),
  ]);
  return {
    ...{ id, source: from, target: to, state, toward: lone?.to, external: peer !== undefined },
    name: `${nameOf(from)} – ${nameOf(to)}`,
    problem: problems[state],
    labels: Object.fromEntries(labels) as MapLink['labels'],
    strands: (members.length > 0 ? members : [{ gone: false }]).map(({ gone }, index) => ({
      id: `${id} #${index}`,
      state: gone ? 'down' : state,
    })),
    sections: [
      section('Advertised by', pair.map(directionFacts), ['', ...pair.map((end) => nameOf(end.from))]),
      section('Far end', [{ Address: peer && (view.ipv6 ?? view.ipv4)?.remote }]),
      ...pair.map((direction) => memberSection(direction, nameOf)),
    ],
  };
}
