import { BGP_PORT } from '../../../base/ip.js';
import { escapeText } from '../../../base/text.js';
import { socketOwners, tcpListeners, type Process } from '../../../linux/listeners.js';
import { command } from '../commands.js';
import { ok, problem, type Finding } from '../finding.js';
import type { Survey } from '../survey.js';

/** Their managers would start a killed daemon again. Any other service may be a whole login or container. */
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
