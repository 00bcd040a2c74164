/** Kernel settings that the agent puts right when it starts, or never touches, and that can stop its packets. */
import { readSysctl } from '../../linux/sysctl.js';
import { ENTRY_DEVICE, RETURN_DEVICE } from './device.js';

interface Need {
  readonly family: 'ipv4' | 'ipv6';
  readonly setting: string;
  readonly value: string;
  readonly devices: readonly string[];
  readonly otherwise: string;
}

/** A write to `all` overwrites every device's value, so it is named in their place where it is wrong too. */
function unmet({ family, setting, value, devices, otherwise }: Need): string[] {
  const read = (device: string): string => readSysctl(`net/${family}/conf/${device}/${setting}`) ?? value;
  const wrong = devices.filter((device) => read(device) !== value);
  return (wrong.length > 0 && read('all') !== value ? ['all'] : wrong).map((device) => {
    // sysctl spells a dot in a device's name as a slash.
    const name = `net.${family}.conf.${device.replaceAll('.', '/')}.${setting}`;
    return `${name} is ${read(device)}, so ${otherwise}; run sysctl -w ${name}=${value}`;
  });
}

/** A decapsulated packet counts as received on its link. */
export function settingWarnings(links: readonly string[]): string[] {
  const needs: Need[] = [
    {
      family: 'ipv6',
      setting: 'disable_ipv6',
      value: '0',
      devices: [ENTRY_DEVICE, RETURN_DEVICE, ...links],
      otherwise: 'the kernel drops SRv6 and decapsulated IPv6 there',
    },
    {
      family: 'ipv6',
      setting: 'forwarding',
      value: '1',
      devices: ['all'],
      otherwise: 'the kernel forwards no SRv6 and no decapsulated IPv6',
    },
    {
      family: 'ipv4',
      setting: 'forwarding',
      value: '1',
      devices: [RETURN_DEVICE, ...links],
      otherwise: 'the kernel forwards no decapsulated IPv4',
    },
  ];
  return needs.flatMap(unmet);
}
