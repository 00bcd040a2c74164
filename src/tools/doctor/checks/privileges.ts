import { EBPF_CAPABILITIES } from '../../../dataplane/dataplane.js';
import { missingCapabilities, type Capability } from '../../../linux/privileges.js';
import { command } from '../commands.js';
import { note, ok, problem, warning, type Finding } from '../finding.js';
import type { Survey } from '../survey.js';

type Need = readonly [capabilities: readonly Capability[], purpose: string, required: boolean];

function needsOf({ discovers, mode, uses }: Survey): Need[] {
  const needs: Need[] = [
    [['CAP_NET_ADMIN'], 'routes, next hops and sysctls', true],
    [['CAP_NET_BIND_SERVICE'], 'TCP port 179', true],
  ];
  if (discovers) needs.push([['CAP_NET_RAW'], 'finding neighbours by router advertisements', true]);
  if (mode !== 'kernel') needs.push([EBPF_CAPABILITIES, 'the eBPF dataplane', !uses.kernel]);
  return needs;
}

/** Those of the running agent, or else of one that is started as this command was. */
export function checkPrivileges(survey: Survey): Finding[] {
  const { agent, invocation } = survey;
  const held: Finding[] = [];
  const lacks: Need[] = [];
  for (const [capabilities, purpose, required] of needsOf(survey)) {
    const missing = missingCapabilities(capabilities, agent?.pid);
    if (missing.length === 0) held.push(ok(`${capabilities.join(' and ')}, for ${purpose}`));
    else lacks.push([missing, purpose, required]);
  }
  if (lacks.length === 0) return held;
  const list = lacks.map(([missing, purpose]) => `\n  ${missing.join(' and ')}, for ${purpose}`).join('');
  // It has started, so it has all that its own configuration requires.
  if (agent) return [...held, note(`the running agent does without:${list}`)];
  const fault = lacks.some(([, , required]) => required) ? problem : warning;
  return [
    ...held,
    fault(`an agent started like this would lack:${list}`, command('sudo', 'sr6', ...invocation)),
  ];
}
