/** Default routes from router advertisements: the management port's must last, and no link's may. */
import { withoutDefaultRouters } from '../../../dataplane/host/default-routers.js';
import { readSysctl } from '../../../linux/sysctl.js';
import { command, setSysctl, sysctlName } from '../commands.js';
import { note, orElse, warning, type Finding } from '../finding.js';
import type { Device } from '../inventory.js';
import type { Survey } from '../survey.js';

const pathOf = ({ name }: Device, setting: string): string => `net/ipv6/conf/${name}/${setting}`;

/** The agent raises accept_ra only if it is the one to turn forwarding on. */
function mustLast(device: Device): Finding[] {
  const path = pathOf(device, 'accept_ra');
  if (readSysctl(path) !== '1' || readSysctl(pathOf(device, 'forwarding')) === '0') return [];
  const message = `${sysctlName(path)} is 1, so with forwarding on, the default route on ${device.name} will expire`;
  return [warning(message, setSysctl(path, 2))];
}

function mustGo(device: Device): Finding {
  const { name, role } = device;
  const look = command('ip', '-6', 'route', 'show', 'default', 'dev', name);
  if (readSysctl(pathOf(device, 'accept_ra')) === '0') {
    const remedy = 'set UseGateway=no for systemd-networkd, or ipv6.never-default for NetworkManager';
    return warning(
      `a network manager takes a default route from advertisements on ${name}, which beats the fabric's until the agent removes it; ${remedy}`,
      look,
    );
  }
  const removal = `the agent removes the advertised default route on ${name}`;
  return role === 'management'
    ? warning(
        `${removal}, as on every link and untrusted interface; leave it out if it is for management`,
        look,
      )
    : note(removal);
}

export function checkDefaultRoutes({ devices, links, lists }: Survey): Finding[] {
  const names = [...links.map(({ name }) => name), ...(lists?.edge.interfaces ?? [])];
  const refusing = withoutDefaultRouters(names, devices);
  const findings = devices
    .filter(({ defaultRoutes }) => defaultRoutes.some(({ advertised }) => advertised))
    .flatMap((device) => (refusing.includes(device) ? mustGo(device) : mustLast(device)));
  return orElse(findings, 'no advertised default route is in danger, or in the way');
}
