/** systemd-networkd removes what it did not write itself whenever it configures an interface. */
import { findNetworkd, type Networkd } from '../../linux/networkd.js';
import { command, setKernelKey } from '../commands.js';
import { note, ok, orElse, warning, type Finding } from '../finding.js';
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
      `systemd-networkd manages ${names.join(', ')}, and may remove sr6's routes there; only a running agent restores them`,
      ...turnOff('ManageForeignRoutes'),
    ),
  ];
}

function rules({ removes }: Networkd, { config }: Survey): Finding[] {
  if (!removes.rules || !config || config.edge.interfaces.length === 0) return [];
  return [
    warning(
      'systemd-networkd may remove the routing rules that guard the edge; only a running agent restores them',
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
