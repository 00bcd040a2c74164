import { UserError } from '../../../base/errors.js';
import { MOST_SUBNETS } from '../addressing.js';
import type { GeneratedTopology } from './topology.js';

export interface ClosSize {
  readonly spines: number;
  readonly leaves: number;
}

function numbered(stem: string, count: number): string[] {
  return Array.from({ length: count }, (_, index) => `${stem}${index + 1}`);
}

export function closTopology(size: ClosSize): GeneratedTopology {
  const links = size.spines * size.leaves;
  if (Math.max(links, size.spines + size.leaves) > MOST_SUBNETS) {
    throw new UserError(
      `--clos ${size.spines},${size.leaves} is too large: a lab has addresses for ${MOST_SUBNETS} routers and as many links`,
    );
  }
  const spines = numbered('spine', size.spines);
  const leaves = numbered('leaf', size.leaves);
  return {
    title: 'A Clos fabric: each leaf has a link to every spine, and a host behind it.',
    notes: [],
    nodes: [...spines, ...leaves].map((name) => ({ name })),
    links: leaves.flatMap((leaf) => spines.map((spine) => ({ between: [leaf, spine] as const }))),
    hosts: leaves.map((behind, index) => ({ name: `host${index + 1}`, behind })),
  };
}
