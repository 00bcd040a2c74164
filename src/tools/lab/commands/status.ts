import { abridge, counted, escapeLines } from '../../../base/text.js';
import { printJson, withProgress } from '../../../cli/common/output.js';
import { formatTable } from '../../../cli/common/table.js';
import type { CableState } from '../cables.js';
import { runningCaptures } from '../capture.js';
import { watchConvergence } from '../convergence.js';
import { Lab, labsThatAreUp } from '../lab.js';
import type { NodeSurvey, Tally } from '../survey.js';
import type { LabFlags } from './arguments.js';

type State = 'up' | 'cut';

interface LinkRow {
  readonly between: readonly string[];
  /** In the order of `between`. */
  readonly interfaces: readonly string[];
  readonly state: State;
  readonly members?: readonly State[];
}

const stateOf = (isUp: boolean): State => (isUp ? 'up' : 'cut');
const fraction = (tally?: Tally): string | undefined => tally && `${tally.up}/${tally.wanted}`;

function linkRow({ cable: { ends }, isUp, ports }: CableState): LinkRow {
  return {
    between: ends.map(({ node }) => node),
    interfaces: ends.map((end) => end.interface),
    state: stateOf(isUp),
    members: ends[0]?.members && ports.map(stateOf),
  };
}

function formatTables(nodes: readonly NodeSurvey[], links: readonly LinkRow[]): string[] {
  const nodeTable = formatTable(nodes, [
    { title: 'NODE', cell: ({ name }) => name },
    { title: 'KIND', cell: ({ kind }) => kind },
    { title: 'DAEMON', cell: ({ daemon }) => daemon },
    { title: 'SESSIONS', cell: ({ sessions }) => fraction(sessions) },
    { title: 'REACHES', cell: ({ routes }) => fraction(routes) },
  ]);
  const linkTable = formatTable(links, [
    { title: 'LINK', cell: ({ between }) => between.join(' - ') },
    { title: 'INTERFACES', cell: ({ interfaces }) => interfaces.join(', ') },
    { title: 'STATE', cell: ({ state }) => state },
    {
      title: 'MEMBERS',
      cell: ({ members }) => members?.map((state, index) => `${index + 1} ${state}`).join(', '),
      optional: true,
    },
  ]);
  return [...nodeTable, '', ...(links.length > 0 ? [...linkTable, ''] : [])];
}

function describeCuts(links: readonly LinkRow[]): string {
  const cutLinks = links.filter(({ state }) => state === 'cut').length;
  const cutMembers = links
    .flatMap(({ state, members = [] }) => (state === 'up' ? members : []))
    .filter((state) => state === 'cut').length;
  const cuts = [
    ...(cutLinks > 0 ? [counted(cutLinks, 'link')] : []),
    ...(cutMembers > 0 ? [counted(cutMembers, 'member')] : []),
  ];
  return cuts.length > 0 ? `, with ${cuts.join(' and ')} cut` : '';
}

export async function status({ name, json, wait = 0 }: LabFlags & { wait?: number }): Promise<void> {
  const lab = new Lab(name);
  if (!lab.isUp) {
    const labs = labsThatAreUp();
    const others = labs.length > 0 ? `Choose one with --name: ${labs.join(', ')}.` : 'Nor is any other.';
    if (json) printJson({ name, up: false, converged: false, labs });
    else console.log(`Lab "${name}" is not up. ${others}`);
    process.exitCode = 1;
    return;
  }
  const deadline = performance.now() + wait;
  const { nodes, cables, problems } = await withProgress((progress) =>
    watchConvergence(lab, { deadline, progress }),
  );
  const links = cables.map(linkRow);
  const captures = runningCaptures(lab).map(({ node, interface: on, file }) => ({
    node,
    interface: on,
    file,
  }));
  const converged = problems.length === 0;
  if (!converged) process.exitCode = 1;
  if (json) {
    printJson({ name, up: true, converged, problems, nodes, links, captures });
    return;
  }
  const lines = [
    ...formatTables(nodes, links),
    ...captures.map(({ node, interface: on, file }) => {
      return `Capturing on ${on === 'any' ? '' : `${on} of `}${node}${file === undefined ? '' : ` in ${file}`}.`;
    }),
    converged ? `Lab "${name}" has converged${describeCuts(links)}.` : `Lab "${name}" has not converged:`,
    ...abridge(problems).map((problem) => `  ${escapeLines(problem)}`),
  ];
  console.log(lines.join('\n'));
}
