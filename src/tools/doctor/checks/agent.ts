/** Checks of the agent as a process: its state, what an earlier one left, its capabilities and its TCP port. */
import { BGP_PORT } from '../../../base/ip.js';
import { escapeText } from '../../../base/text.js';
import { hasLeftovers } from '../../../dataplane/leftovers.js';
import { readOwnedEntries } from '../../../dataplane/reconcile/earlier-agent.js';
import { EDGE_RULES } from '../../../dataplane/reconcile/edge-rules.js';
import { listOwnRules } from '../../../dataplane/reconcile/rules.js';
import { programsOnTc } from '../../../linux/bpf/attached.js';
import { isOwnProgram } from '../../../linux/bpf/object.js';
import { socketOwners, tcpListeners, type Process } from '../../../linux/listeners.js';
import { listNextHops } from '../../../linux/netlink/next-hop.js';
import { agentCapabilities, missingCapabilities, type CapabilityNeed } from '../../../linux/privileges.js';
import { command, note, ok, problem, unchecked, warning, type Finding } from '../finding.js';
import type { Survey } from '../survey.js';

export function checkAgent({ agent }: Survey): Finding[] {
  if (!agent) return [ok('none is running in this network namespace')];
  const { pid, dataplane, queryError = '' } = agent;
  if (!dataplane) return [ok(`running as process ${pid}`), unchecked(`its state: ${queryError}`)];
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
  const owned = await readOwnedEntries(netlink, stateDir, config?.kernel);
  const kinds: string[] = [];
  if (await hasLeftovers(netlink, owned)) kinds.push('routes or devices');
  if ((await listNextHops(netlink)).some((object) => owned.hasNextHop(object))) kinds.push('next hops');
  if ((await listOwnRules(netlink, owned, EDGE_RULES)).length > 0) kinds.push('routing rules');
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

function needsOf({ discovers, mode, uses }: Survey): CapabilityNeed[] {
  if (mode === 'kernel') return agentCapabilities({ discovers, ebpf: 'unused' });
  return agentCapabilities({ discovers, ebpf: uses.kernel ? 'optional' : 'required' });
}

/** Checks the capabilities of the running agent, or else of one that is started as this command was. */
export function checkPrivileges(survey: Survey): Finding[] {
  const { agent, invocation } = survey;
  const held: Finding[] = [];
  const lacks: CapabilityNeed[] = [];
  for (const { capabilities, purpose, required } of needsOf(survey)) {
    const missing = missingCapabilities(capabilities, agent?.pid);
    if (missing.length === 0) held.push(ok(`${capabilities.join(' and ')}, for ${purpose}`));
    else lacks.push({ capabilities: missing, purpose, required });
  }
  if (lacks.length === 0) return held;
  const list = lacks
    .map(({ capabilities, purpose }) => `\n  ${capabilities.join(' and ')}, for ${purpose}`)
    .join('');
  // It has started, so it has all that its own configuration requires.
  if (agent) return [...held, note(`the running agent does without:${list}`)];
  const fault = lacks.some(({ required }) => required) ? problem : warning;
  return [
    ...held,
    fault(`an agent started like this would lack:${list}`, command('sudo', 'sr6', ...invocation)),
  ];
}

/**
 * These are stopped through systemd, which would restart a killed daemon. Any other service may be a whole login
 * session or container.
 */
const ROUTING_SERVICE = /^(frr|quagga|bgpd|bird|gobgp|exabgp|openbgpd)/;

function stop({ pid, service = '' }: Process): string {
  return ROUTING_SERVICE.test(service) ? command('systemctl', 'stop', service) : command('kill', pid);
}

export function checkPort({ agent }: Survey): Finding[] {
  const sockets = tcpListeners(BGP_PORT);
  if (sockets.length === 0) return [ok(`TCP port ${BGP_PORT} is free`)];
  // An agent starts only if it gets the port on every address.
  if (agent) return [ok(`TCP port ${BGP_PORT} is held by the running agent`)];
  const owners = socketOwners(sockets);
  if (owners.length === 0) {
    const fix = command('ss', '-ltnp', `sport = :${BGP_PORT}`);
    return [
      problem(
        `TCP port ${BGP_PORT} is held by a process that this user cannot see; find it, and stop it`,
        fix,
      ),
    ];
  }
  return owners.map((owner) =>
    problem(
      `TCP port ${BGP_PORT} is held by ${escapeText(owner.name)} (process ${owner.pid}); stop it, or give sr6 a network namespace`,
      stop(owner),
    ),
  );
}
