import { escapeText } from '../../base/text.js';
import { isRejecting, type Explanation } from '../../management/explain/explanation.js';
import { describeFirewall } from './dataplane.js';
import { decisionSections, describeHops, type Section } from './explanation-match.js';

type Route = Explanation['kernel']['route'];

const BACKEND_NAMES: Partial<Record<string, string>> = { ebpf: 'eBPF', kernel: 'the kernel' };

/** Routes from `ip route add` have the protocol `boot`. */
const ROUTE_KINDS: Partial<Record<string, string>> = {
  sr6: "sr6's route",
  kernel: 'the connected route',
  boot: 'the static route',
  static: 'the static route',
};

function nameOf(route: Route): string {
  if (route.type === 'none') return 'no route';
  if (!('prefix' in route)) return `${route.type === 'unreachable' ? 'an' : 'a'} ${route.type} route`;
  const { type, protocol, prefix } = route;
  if (type !== 'unicast') return `the ${type} route ${prefix}`;
  const kind = ROUTE_KINDS[protocol] ?? `the ${/^\d/.test(protocol) ? 'protocol ' : ''}${protocol} route`;
  return `${kind} ${prefix}`;
}

function describeRoute(route: Route): string {
  if (!('prefix' in route)) return nameOf(route);
  const table = route.table === 'main' || route.table === 'local' ? '' : ` in table ${route.table}`;
  const metric = route.protocol === 'sr6' || route.metric === 0 ? '' : `, metric ${route.metric},`;
  return `${nameOf(route)}${table}${metric} via ${describeHops(route.nextHops).join(' and ')}`;
}

function causeOfDrop({ match, kernel }: Explanation): string {
  if (kernel.inEbpfMaps === false) return 'the eBPF maps lack its entry';
  if (kernel.agreement !== 'agrees') return `the kernel has ${nameOf(kernel.route)} for it`;
  if (match?.kind === 'policy') return `policy ${match.policy} cannot carry it, and has "fallback: drop"`;
  return 'it is in its own locator and is no installed SID';
}

/** No punctuation follows the address, which may end in colons. */
function headline(explanation: Explanation): string {
  const { address, router, outcome, match, kernel } = explanation;
  switch (outcome) {
    case 'forwarded':
      if (kernel.agreement !== 'agrees' || !match || !('nodes' in match))
        return `${router} forwards ${address} by ${nameOf(kernel.route)}`;
      return `${router} forwards ${address} to ${match.nodes.length > 1 ? 'its nearest owners' : match.nodes.join()}`;
    case 'encapsulated':
      return `${router} steers ${address} into policy ${match?.kind === 'policy' ? match.policy : ''}`;
    case 'processed':
      return `${router} processes ${address} as one of its SIDs`;
    case 'delivered':
      return `${router} takes ${address} itself, as an address of the host`;
    case 'dropped':
      return `${router} drops ${address} because ${causeOfDrop(explanation)}`;
    case 'unrouted':
      return `${router} drops ${address} because it has no route`;
    case 'link-only':
      return `${router} does not route ${address} because it is link-local, multicast or unspecified`;
  }
}

function kernelLines({ kernel, match, outcome }: Explanation): string[] {
  const { agreement, route, refusal, inEbpfMaps } = kernel;
  const has = describeRoute(route);
  const verdicts = {
    agrees: `agrees: it has ${match?.action === 'forward' ? `${nameOf(route)}, with these next hops` : has}`,
    host: `has ${has}`,
    overridden: `DISAGREES: ${has} wins`,
    missing: `DISAGREES: sr6's entry is missing, and it has ${has}`,
    stale: `DISAGREES: it still has ${has}`,
  };
  const lines = [verdicts[agreement]];
  if (refusal !== undefined) lines.push(`- it refused sr6's route: ${refusal}`);
  if (inEbpfMaps === false)
    lines.push('- the eBPF maps lack the entry, or it was altered: restart the agent');
  else if (agreement !== 'agrees' && outcome === 'processed')
    lines.push('- that holds for what the host sends; packets from the fabric meet eBPF first');
  else if (inEbpfMaps) lines.push('- the eBPF maps have the entry');
  return lines;
}

function sourceLines(route: Route): string[] {
  return 'prefix' in route && route.source !== undefined
    ? [`${route.source} for this host's own packets`]
    : [];
}

function backendLines({ kernel: { heldBy, route }, match }: Explanation): string[] {
  const discard = isRejecting(route) ? 'reject' : 'blackhole';
  if (!heldBy) return match ? [`the kernel (a ${match.action === 'drop' ? discard : 'plain'} route)`] : [];
  const holders = heldBy.map(
    ({ backend, hooks }) => `${BACKEND_NAMES[backend] ?? backend} (${hooks.join(', ')})`,
  );
  return [holders.join(', then ')];
}

function sectionsOf(explanation: Explanation): Section[] {
  const { outcome, standsFor, closedTo, kernel, passedOver } = explanation;
  const asked: Section = ['Address', standsFor === undefined ? [] : [standsFor]];
  if (outcome === 'link-only') return [asked];
  const announced = passedOver.filter(({ kind }) => kind === 'own-prefix');
  // The host's own addresses and networks never use sr6's routes, so those are not listed.
  if (kernel.agreement === 'host' && (outcome === 'delivered' || passedOver[0]?.kind === 'own-prefix')) {
    const lines = announced.map(
      ({ prefix }) => `own prefix ${prefix}, which sr6 announces and leaves to the host`,
    );
    return [asked, ['Match', lines], ['Kernel', [`has ${describeRoute(kernel.route)}`]]];
  }
  return [
    asked,
    ...decisionSections(explanation),
    ['Edge', closedTo.length > 0 ? [`dropped if it comes in on ${closedTo.join(', ')} (untrusted)`] : []],
    ['Back end', backendLines(explanation)],
    ['Kernel', kernelLines(explanation)],
    ['Firewall', kernel.firewall ? [describeFirewall(kernel.firewall)] : []],
    ['Source', sourceLines(kernel.route)],
  ];
}

/** A sentence, and under it the reasons. */
export function renderExplanation(explanation: Explanation): string {
  const sections = sectionsOf(explanation).filter(([, lines]) => lines.length > 0);
  const width = Math.max(0, ...sections.map(([label]) => label.length)) + 2;
  const body = sections.flatMap(([label, lines]) =>
    lines.map((line, index) => `  ${(index === 0 ? `${label}:` : '').padEnd(width)}${line}`),
  );
  const text = [`${headline(explanation)}.`, ...body].map((line) => escapeText(line)).join('\n');
  return explanation.next ? `${text}\n\nThen ${renderExplanation(explanation.next)}` : text;
}
