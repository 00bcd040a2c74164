/** The side panel: an overview, and the details of what is chosen. */
import type { Scene } from './choices.js';
import { badge, element, type Child } from './dom.js';
import type { MapLink, MapNode, Section, Subject } from './snapshot.js';

const MAX_LIST_ITEMS = 50;

function table({ title, head, rows }: Section): Child {
  if (rows.length === 0) return undefined;
  const row = (cells: readonly string[], tag: string): HTMLElement =>
    element('tr', {}, ...cells.map((cell, index) => element(index === 0 ? 'th' : tag, {}, cell)));
  const body = element('table', {}, head && row(head, 'th'), ...rows.map((cells) => row(cells, 'td')));
  return element('section', {}, element('h3', {}, title), body);
}

function list<T extends Subject>(
  title: string,
  items: readonly T[],
  note: (item: T) => string | undefined,
): Child {
  if (items.length === 0) return undefined;
  const buttons = items
    .slice(0, MAX_LIST_ITEMS)
    .map((item) =>
      element(
        'button',
        { class: 'item', 'data-choose': item.id },
        element('b', {}, item.name),
        badge(item.state),
        element('small', {}, note(item)),
      ),
    );
  const more =
    items.length > MAX_LIST_ITEMS && element('small', {}, `and ${items.length - MAX_LIST_ITEMS} more`);
  return element('section', {}, element('h3', {}, title), ...buttons, more);
}

function details(subject: Subject, ...further: Child[]): HTMLElement {
  const close = element('button', { class: 'close', 'data-drop': subject.id, 'aria-label': 'Close' }, '×');
  return element(
    'article',
    {},
    element('header', {}, element('h2', {}, subject.name), badge(subject.state), close),
    subject.problem !== undefined && element('p', { class: 'problem' }, subject.problem),
    ...subject.sections.map(table),
    ...further,
  );
}

function noteOf(subject: MapNode | MapLink): string | undefined {
  if (subject.problem !== undefined) return subject.problem;
  if (!('labels' in subject)) return subject.routerId;
  const { igp, delay, bandwidth } = subject.labels;
  const members = subject.strands.length > 1 && `${subject.strands.length} members`;
  return [igp && `metric ${igp}`, delay, bandwidth, members].filter(Boolean).join(' · ');
}

function overview({ fabric }: Scene): HTMLElement {
  const troubled = [...fabric.nodes, ...fabric.links].filter(({ problem }) => problem !== undefined);
  return element(
    'article',
    {},
    list('Needs attention', troubled, noteOf),
    list('Policies', fabric.policies, ({ problem, summary }) => problem ?? summary),
    list(
      'Algorithms',
      fabric.algorithms,
      ({ problem, metric }) => problem ?? `${metric ?? 'unknown'} metric`,
    ),
    ...(fabric.nodes.find(({ kind }) => kind === 'self')?.sections.map(table) ?? []),
    table(fabric.ignored),
    element('p', { class: 'hint' }, 'Select a router or a link for its details.'),
  );
}

export function panelOf(scene: Scene): Child[] {
  const { fabric, node, link, policy, algorithm, found, choices } = scene;
  const reasons = new Map(algorithm?.links.map(({ id, pruned }) => [id, pruned]));
  const ownLinks = fabric.links.filter(({ source, target }) => source === node?.id || target === node?.id);
  const matches = [...found.nodes, ...found.links];
  const absent = fabric.nodes.filter(({ id, kind }) => kind !== 'peer' && !algorithm?.nodes.includes(id));
  const parts = [
    node && details(node, list('Links', ownLinks, noteOf)),
    link && details(link),
    choices.filter.trim() !== '' &&
      element(
        'article',
        {},
        list('Matches', matches, noteOf) ?? element('p', { class: 'hint' }, 'No router or link matches.'),
      ),
    policy && details(policy),
    algorithm &&
      details(
        algorithm,
        list(
          'Pruned links',
          fabric.links.filter(({ id }) => reasons.get(id)),
          ({ id }) => reasons.get(id),
        ),
        list('Not taking part', absent, noteOf),
      ),
  ];
  return parts.some(Boolean) ? parts : [overview(scene)];
}
