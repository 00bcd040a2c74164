/** Checks of the host's routes: the protocol number, default routes from router advertisements, and source addresses. */
import {
  ADDRESS_BITS,
  familyOf,
  IP_FAMILIES,
  isRoutable,
  type Address,
  type IpFamily,
} from '../../../base/ip.js';
import { DEFAULT_KERNEL } from '../../../config/sections/dataplane.js';
import { withoutDefaultRouters } from '../../../dataplane/host/default-routers.js';
import { OWN_DEVICES } from '../../../dataplane/host/device-names.js';
import { readOwnershipFile } from '../../../dataplane/reconcile/ownership.js';
import { advertisedAddresses } from '../../../dataplane/reconcile/preferred-sources.js';
import { hasIdentity } from '../../../linux/netlink/route.js';
import { readSysctl, sysctlName } from '../../../linux/sysctl.js';
import {
  command,
  note,
  ok,
  orElse,
  problem,
  setKernelKey,
  setSysctl,
  warning,
  type Finding,
} from '../finding.js';
import type { Device } from '../inventory.js';
import { belongsToMetric, freeProtocol, isCalicoDevice, protocolConflict } from '../route-owners.js';
import type { CheckedConfig, Survey } from '../survey.js';

/** The agent knows its routes by their protocol and metric, but other programs know theirs by the protocol alone. */
export function checkRoutes({ config, file, agent, devices, routes, stateDir }: Survey): Finding[] {
  const { protocol, metric } = config?.kernel ?? routes.find(({ marked }) => marked) ?? DEFAULT_KERNEL;
  const known = agent?.dataplane ? [agent.dataplane] : readOwnershipFile(stateDir)?.identities;
  const hasRun = known
    ? hasIdentity({ protocol, metric }, known)
    : agent !== undefined || devices.some(({ name }) => OWN_DEVICES.includes(name));
  const calico = devices.filter(isCalicoDevice);
  const adopted = routes.filter((each) => each.protocol === protocol && belongsToMetric(each, metric));
  const clash = adopted.find(
    ({ marked, interfaces }) => !(marked || hasRun) || calico.some(({ index }) => interfaces.has(index)),
  );
  const free = freeProtocol(routes, devices);
  const fix = setKernelKey(file, 'protocol', free) ?? command('ip', 'route', 'show', 'protocol', protocol);
  if (clash && !clash.own) {
    const harm = `another program's routes, such as ${clash.example}, have protocol ${protocol} and metric ${clash.metric}`;
    return [
      problem(`${harm}, so the agent cannot tell its own from them; set kernel.protocol to ${free}`, fix),
    ];
  }
  const others = routes.filter((each) => !adopted.includes(each));
  const sign = protocolConflict(protocol, others, devices);
  if (sign !== undefined)
    return [
      warning(`${sign}; each may take the other's for its own, so set kernel.protocol to ${free}`, fix),
    ];
  return [ok(`no other program uses protocol ${protocol}`)];
}

const pathOf = ({ name }: Device, setting: string): string => `net/ipv6/conf/${name}/${setting}`;

/** The agent raises accept_ra only if it is the one to turn forwarding on. */
function keepsItsRoute(device: Device): Finding[] {
  const path = pathOf(device, 'accept_ra');
  if (readSysctl(path) !== '1' || readSysctl(pathOf(device, 'forwarding')) === '0') return [];
  const message = `${sysctlName(path)} is 1, so with forwarding on, the default route on ${device.name} will expire`;
  return [warning(message, setSysctl(path, 2))];
}

function losesItsRoute(device: Device): Finding {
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

/** The management port must keep a default route from router advertisements, and no link may have one. */
export function checkDefaultRoutes({ devices, links, lists }: Survey): Finding[] {
  const names = [...links.map(({ name }) => name), ...(lists?.edge.interfaces ?? [])];
  const ignoring = withoutDefaultRouters(names, devices);
  const findings = devices
    .filter(({ defaultRoutes }) => defaultRoutes.some(({ advertised }) => advertised))
    .flatMap((device) => (ignoring.includes(device) ? losesItsRoute(device) : keepsItsRoute(device)));
  return orElse(findings, 'no advertised default route is in danger, or in the way');
}

const TITLES: Record<IpFamily, string> = { ipv6: 'IPv6', ipv4: 'IPv4' };

function addressesOf(device: Device, family: IpFamily): Address[] {
  return device.addresses
    .map(({ address }) => address)
    .filter((address) => familyOf(address) === family && isRoutable(address));
}

function faultIn(family: IpFamily, config: CheckedConfig, { devices, links }: Survey): Finding[] {
  const own = devices.flatMap((device) => addressesOf(device, family));
  const preferred = config.router.preferredSources.find((address) => familyOf(address) === family);
  if (preferred !== undefined) {
    if (own.includes(preferred)) return [];
    const fix = command('ip', 'address', 'add', `${preferred}/${ADDRESS_BITS[family]}`, 'dev', 'lo');
    return [warning(`router.preferred-source names ${preferred}, which is no address of this host`, fix)];
  }
  const advertised = advertisedAddresses(
    devices,
    config.prefixes.map(({ prefix }) => prefix),
  );
  if (advertised.some((address) => familyOf(address) === family)) return [];
  // The kernel prefers an address of the outgoing link.
  if (links.every((link) => addressesOf(link, family).length > 0)) return [];
  const holders = devices.filter(
    (device) => !links.includes(device) && addressesOf(device, family).length > 0,
  );
  const holder =
    holders.find(({ role }) => role === 'management') ?? holders.find(({ loopback }) => !loopback);
  if (!holder) return [];
  return [
    warning(
      `this host advertises none of its ${TITLES[family]} addresses, so it would speak into the fabric from a source ` +
        `such as ${addressesOf(holder, family).slice(0, 1).join()} of ${holder.name}; ` +
        'put an address on lo and list it under prefixes, or set router.preferred-source',
      command('ip', '-brief', 'address'),
    ),
  ];
}

/** The far end of the fabric needs a route back to the source address of the host's own packets. */
export function checkSources(survey: Survey): Finding[] {
  const { config } = survey;
  if (!config) return [];
  const faults = IP_FAMILIES.flatMap((family) => faultIn(family, config, survey));
  return orElse(faults, 'no management address would be a source in the fabric');
}
