/** The source addresses of the host's own packets, which the far end of the fabric must have a route to. */
import { ADDRESS_BITS, familyOf, isRoutable, type Address, type IpFamily } from '../../../base/ip.js';
import type { Config } from '../../../config/config.js';
import { advertisedAddresses } from '../../../dataplane/reconcile/preferred-sources.js';
import { command } from '../commands.js';
import { orElse, warning, type Finding } from '../finding.js';
import type { Device } from '../inventory.js';
import type { Survey } from '../survey.js';

const TITLES: Record<IpFamily, string> = { ipv6: 'IPv6', ipv4: 'IPv4' };

function addressesOf(device: Device, family: IpFamily): Address[] {
  return device.addresses
    .map(({ address }) => address)
    .filter((address) => familyOf(address) === family && isRoutable(address));
}

function faultIn(family: IpFamily, config: Config, { devices, links }: Survey): Finding[] {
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

export function checkSources(survey: Survey): Finding[] {
  const { config } = survey;
  if (!config) return [];
  const faults = (['ipv6', 'ipv4'] as const).flatMap((family) => faultIn(family, config, survey));
  return orElse(faults, 'no management address would be a source in the fabric');
}
