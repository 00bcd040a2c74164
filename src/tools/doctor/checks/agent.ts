import { hasLeftovers } from '../../../dataplane/leftovers.js';
import { readClaim } from '../../../dataplane/reconcile/earlier-agent.js';
import { EDGE_RULES } from '../../../dataplane/reconcile/edge-rules.js';
import { listOwnRules } from '../../../dataplane/reconcile/rules.js';
import { programsOnTc } from '../../../linux/bpf/attached.js';
import { isOwnProgram } from '../../../linux/bpf/object.js';
import { listNextHops } from '../../../linux/netlink/next-hop.js';
import { command } from '../commands.js';
import { note, ok, unchecked, warning, type Finding } from '../finding.js';
import type { Survey } from '../survey.js';

export function checkAgent({ agent }: Survey): Finding[] {
  if (!agent) return [ok('none is running in this network namespace')];
  const { pid, dataplane, silence = '' } = agent;
  if (!dataplane) return [ok(`running as process ${pid}`), unchecked(`its state: ${silence}`)];
  const { backend, failures } = dataplane;
  const failed = failures.length + backend.hooks.filter(({ error }) => error !== undefined).length;
  return [
    ok(`running as process ${pid}; back end: ${backend.name}`),
    ...(failed > 0
      ? [note(`it cannot install ${failed} of its entries; "sr6 show dataplane" says why`)]
      : []),
  ];
}

async function findLeftovers({ netlink, devices, stateDir, config }: Survey): Promise<string[]> {
  const claim = await readClaim(netlink, stateDir, config?.kernel);
  const kinds: string[] = [];
  if (await hasLeftovers(netlink, claim)) kinds.push('routes or devices');
  if ((await listNextHops(netlink)).some((object) => claim.hasNextHop(object))) kinds.push('next hops');
  if ((await listOwnRules(netlink, claim, EDGE_RULES)).length > 0) kinds.push('routing rules');
  for (const { index } of devices) {
    if ((await programsOnTc(netlink, index)).some(({ name = '' }) => isOwnProgram(name)))
      return [...kinds, 'eBPF programs'];
  }
  return kinds;
}

export async function checkLeftovers(survey: Survey): Promise<Finding[]> {
  const kinds = survey.agent ? [] : await findLeftovers(survey);
  if (kinds.length === 0) return [ok('none')];
  return [
    warning(
      `an earlier agent left ${kinds.join(', ')}, which go on forwarding; the next agent adopts them`,
      command('sr6', 'flush', '--state-dir', survey.stateDir),
    ),
  ];
}
