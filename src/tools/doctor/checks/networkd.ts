/** systemd-networkd removes what it did not write itself whenever it configures an interface. */
import { findNetworkd, type Networkd } from '../../../linux/networkd.js';
import { command, note, ok, orElse, setKernelKey, warning, type Finding } from '../finding.js';
import type { Survey } from '../survey.js';

const DROP_INS = '/etc/systemd/networkd.conf.d';

function turnOff(key: string): [string, ...string[]] {
  return [
    command('mkdir', '-p', DROP_INS),
    command('sh', '-c', String.raw`printf "[Network]\n${key}=no\n" > ${DROP_INS}/sr6-${key}.conf`),
    command('systemctl', 'try-restart', 'systemd-networkd'),
  ];
}

function nextHops({ running, canSpareNextHops, removes }: Networkd, survey: Survey): Finding[] {
  const { config, file, agent } = survey;
  const usesObjects = config?.kernel.nextHopObjects ?? (agent?.dataplane?.groups ?? 1) > 0;
  if (!removes.nextHops || !usesObjects) return [];
  const harm =
    `systemd-networkd ${running ? 'runs here' : 'is enabled'}, and deletes sr6's next-hop groups with all their ` +
    'routes whenever it configures an interface; set kernel.next-hop-objects to false';
  const fix = setKernelKey(file, 'next-hop-objects', false);
  return [
    canSpareNextHops
      ? warning(`${harm}, or its ManageForeignNextHops to no`, ...turnOff('ManageForeignNextHops'))
      : warning(harm, fix ?? command('networkctl', 'list')),
  ];
}

function routes({ removes, managed }: Networkd, { links }: Survey): Finding[] {
  if (!removes.routes) return [];
  const names = links.filter(({ index }) => managed.includes(index)).map(({ name }) => name);
  if (names.length === 0)
    return [note('set ManageForeignRoutes=no in networkd.conf before systemd-networkd manages a link')];
  return [
    warning(
      `systemd-networkd manages ${names.join(', ')}, and deletes sr6's routes over a link whenever it configures that link; only a running agent restores them`,
      ...turnOff('ManageForeignRoutes'),
    ),
  ];
}

/** Rules guard the edge, steer into seg6 routes, and lead cross-connects through a firewall. */
function rules({ removes }: Networkd, { config, uses, probes: { netfilter } }: Survey): Finding[] {
  const hasFirewall = typeof netfilter !== 'string' && netfilter.any.length > 0;
  const needsRules =
    (config?.edge.interfaces.length ?? 0) > 0 ||
    (uses.ebpf ? hasFirewall && config?.ebpf.firewall !== 'bypass' : (config?.policies.length ?? 0) > 0);
  if (!removes.rules || !needsRules) return [];
  return [
    warning(
      "systemd-networkd deletes sr6's routing rules whenever it configures an interface; only a running agent restores them",
      ...turnOff('ManageForeignRoutingPolicyRules'),
    ),
  ];
}

export function checkNetworkd(survey: Survey): Finding[] {
  const networkd = findNetworkd();
  if (!networkd) return [ok('it does not look after this network namespace')];
  const findings = [nextHops, routes, rules].flatMap((check) => check(networkd, survey));
  return orElse(findings, "systemd-networkd leaves sr6's entries alone");
}
