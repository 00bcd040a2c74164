/** What keeps sr6's programs off an interface, or from working there, besides other programs. */
import { familyOf } from '../../../base/ip.js';
import type { Config } from '../../../config/config.js';
import { listFilterQdiscs, obstacleOn, type FilterQdisc } from '../../../linux/bpf/tc.js';
import { VETH_OFFLOADS, vethFault } from '../../../linux/bpf/xdp-veth.js';
import { command } from '../commands.js';
import { note, orElse, warning, type Finding } from '../finding.js';
import type { Device } from '../inventory.js';
import { hookOf, type Survey } from '../survey.js';

/** Members of a bundle, and IPv6 over an IPv4 neighbour, need the program on tc egress. */
function needsEgress(name: string, config: Config | undefined): boolean {
  const ways = [...(config?.links ?? []), ...(config?.externalPeers ?? []).flatMap(({ links }) => links)];
  return ways.some(
    ({ interface: device, bundle, neighbor = '::' }) =>
      device === name && (bundle !== undefined || familyOf(neighbor) === 'ipv4'),
  );
}

function faultsOf(device: Device, qdisc: FilterQdisc | undefined, survey: Survey): Finding[] {
  const { name } = device;
  const hook = hookOf(device, survey);
  if (hook === undefined) return [];
  const findings: Finding[] = [];
  const look = command('tc', 'qdisc', 'show', 'dev', name);

  const ingress = hook.startsWith('xdp') ? undefined : obstacleOn(qdisc, 'ingress');
  if (ingress !== undefined)
    findings.push(
      warning(
        `${name} cannot have the fast path on tc: ${ingress}; choose XDP for it in ebpf.interfaces`,
        look,
      ),
    );

  const egress = obstacleOn(qdisc, 'egress');
  if (egress !== undefined) {
    findings.push(
      needsEgress(name, survey.config)
        ? warning(`${name} cannot have the egress program that its SIDs need: ${egress}`, look)
        : note(`${name} could not have the egress program, which only some SIDs need: ${egress}`),
    );
  }

  const veth = hook === 'xdp' ? vethFault(device) : undefined;
  if (veth !== undefined)
    findings.push(
      warning(`${veth}; run the fix at both ends`, command('ethtool', '-K', name, ...VETH_OFFLOADS)),
    );
  return findings;
}

export async function checkHooks(survey: Survey): Promise<Finding[]> {
  if (!survey.uses.ebpf) return [];
  const qdiscs = await listFilterQdiscs(survey.netlink);
  const findings = survey.devices.flatMap((device) => faultsOf(device, qdiscs.get(device.index), survey));
  return orElse(findings, "no qdisc or offload is in the way of sr6's programs");
}
