/** What to draw for a scene, as cytoscape's elements. */
import type { Scene } from './choices.js';
import type { MapAlgorithm, MapLink } from './snapshot.js';

export interface Drawn {
  readonly data: {
    readonly id: string;
    /** What a click on it selects. */
    readonly subject: string;
    readonly text: string;
    readonly source?: string;
    readonly target?: string;
  };
  readonly classes: string;
}

type Verdict = MapAlgorithm['links'][number];

function classes(flags: Record<string, boolean | undefined>): string {
  return Object.keys(flags)
    .filter((name) => flags[name])
    .join(' ');
}

function labelOf(link: MapLink, verdict: Verdict | undefined, { choices, algorithm }: Scene): string {
  if (link.state !== 'up') return link.state;
  if (choices.measure === 'none') return '';
  if (choices.measure !== 'auto') return link.labels[choices.measure] ?? '';
  if (algorithm && verdict?.pruned) return verdict.metric ? `${verdict.metric} / pruned` : 'pruned';
  if (algorithm) return verdict?.metric ?? '';
  const { delay, bandwidth, igp } = link.labels;
  return delay ?? bandwidth ?? igp ?? '';
}

export function elementsOf(scene: Scene): Drawn[] {
  const { fabric, choices, algorithm, policy, found } = scene;
  const verdicts = new Map(algorithm?.links.map((verdict) => [verdict.id, verdict]));
  const hops = new Set(policy?.hops.map(({ strand, toward }) => `${strand} ${toward}`));
  const matches = new Set([...found.nodes, ...found.links].map(({ id }) => id));
  for (const { node } of found.sids) matches.add(node);
  const onPath = new Set<string>();

  const edges = fabric.links.flatMap((link) => {
    const { source, target } = link;
    const verdict = verdicts.get(link.id);
    return link.strands.map(({ id, state }, index) => {
      const [forward, backward] = [target, source].map(
        (end) => hops.has(`${id} ${end}`) || link.toward === end,
      );
      const path = state === 'up' && (forward === true || backward === true);
      if (path) onPath.add(source).add(target);
      const text = index === link.strands.length >> 1 ? labelOf(link, verdict, scene) : '';
      return {
        data: { id, subject: link.id, source, target, text },
        classes: classes({
          ...{ [state]: true, path, forward, backward, external: link.external },
          member: link.strands.length > 1,
          used: state === 'up' && verdict?.metric !== undefined,
          pruned: state === 'up' && verdict !== undefined && verdict.metric === undefined,
          faded: !matches.has(link.id) || (algorithm && !verdict && !path),
          chosen: choices.selected === link.id,
        }),
      };
    });
  });
  const nodes = fabric.nodes.map(({ id, name, kind, state, asn }) => ({
    data: {
      id,
      subject: id,
      text: kind === 'peer' && asn !== undefined ? `${clip(name)}\nAS ${asn}` : clip(name),
    },
    classes: classes({
      ...{ [kind]: true, [state]: true, path: onPath.has(id), chosen: choices.selected === id },
      faded: !matches.has(id) || (algorithm && !algorithm.nodes.includes(id) && !onPath.has(id)),
    }),
  }));
  return [...nodes, ...edges];
}

function clip(name: string): string {
  return name.replace(/^(.{17}).{2,}$/u, '$1…');
}
