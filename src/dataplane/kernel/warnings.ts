/** The host's settings that defeat seg6local, each with its fix. They are the operator's, so they are left alone. */
import { readSysctl } from '../../linux/sysctl.js';
import type { LocalSid } from '../../model/fib.js';

function check(path: string, isHarmful: (value: number) => boolean, effect: string, fix: number): string[] {
  const value = readSysctl(path);
  if (value === undefined || !isHarmful(Number(value))) return [];
  // This is how sysctl(8) spells the dot in an interface's name.
  const name = path.replace(/[./]/g, (separator) => (separator === '/' ? '.' : '/'));
  return [`${name} is ${value}, so the kernel drops ${effect}; set it to ${fix}`];
}

const isOn = (value: number): boolean => value > 0;
const isOff = (value: number): boolean => value === 0;

/** A decapsulated packet counts as received on the link that brought it. */
function ipv4Warnings(links: readonly string[]): string[] {
  const unexpected = 'decapsulated IPv4 whose source is not routed over the link that brought it';
  return [
    ...['all', ...links].flatMap((name) => check(`net/ipv4/conf/${name}/rp_filter`, isOn, unexpected, 0)),
    ...links.flatMap((name) =>
      check(`net/ipv4/conf/${name}/forwarding`, isOff, 'decapsulated IPv4 for other hosts', 1),
    ),
  ];
}

export function settingWarnings(sids: readonly LocalSid[], links: readonly string[]): string[] {
  if (sids.length === 0) return [];
  const decapsulatesIpv4 = sids.some(
    ({ behavior }) => behavior.name === 'End.DT4' || behavior.name === 'End.DX4',
  );
  return [
    ...check('net/ipv6/conf/all/forwarding', isOff, 'all that a SID forwards', 1),
    ...links.flatMap((name) => [
      ...check(`net/ipv6/conf/${name}/disable_ipv6`, isOn, `all SRv6 that arrives on ${name}`, 0),
      ...check(`net/ipv6/conf/${name}/seg6_require_hmac`, isOn, 'every SRH without an HMAC', 0),
    ]),
    ...(decapsulatesIpv4 ? ipv4Warnings(links) : []),
  ];
}
