/** The sysctls that can make the host drop SRv6 or admit it wrongly. The agent's warnings and `sr6 doctor` both come from this table. */
import { readSysctl, sysctlName } from '../../linux/sysctl.js';
import type { LocalSid } from '../../model/fib.js';
import { ENTRY_DEVICE, RETURN_DEVICE } from './device-names.js';

export interface SysctlRule {
  readonly family: 'ipv4' | 'ipv6' | 'mpls';
  readonly key: string;
  readonly wanted: 0 | 1;
}

export const SYSCTL_RULES = {
  ipv6Forwarding: { family: 'ipv6', key: 'forwarding', wanted: 1 },
  ipv4Forwarding: { family: 'ipv4', key: 'forwarding', wanted: 1 },
  disableIpv6: { family: 'ipv6', key: 'disable_ipv6', wanted: 0 },
  /** With eBPF it matters only in some cases: see `dropsAsymmetricIpv4`. */
  rpFilter: { family: 'ipv4', key: 'rp_filter', wanted: 0 },
  requireHmac: { family: 'ipv6', key: 'seg6_require_hmac', wanted: 0 },
  /** These two apply to untrusted interfaces. */
  seg6Enabled: { family: 'ipv6', key: 'seg6_enabled', wanted: 0 },
  mplsInput: { family: 'mpls', key: 'input', wanted: 0 },
} as const satisfies Record<string, SysctlRule>;

export interface Violation {
  readonly path: string;
  /** As sysctl(8) spells it. */
  readonly name: string;
  readonly value: number;
  readonly wanted: number;
}

/** `device` is an interface's name, or `all`. */
export function sysctlPath({ family, key }: SysctlRule, device: string): string {
  return `net/${family}/conf/${device}/${key}`;
}

/** A setting that the kernel lacks violates nothing. */
export function violationOf(rule: SysctlRule, device: string): Violation | undefined {
  const { wanted } = rule;
  const path = sysctlPath(rule, device);
  const value = Number(readSysctl(path));
  return (wanted === 1 ? value === 0 : value > 0)
    ? { path, name: sysctlName(path), value, wanted }
    : undefined;
}

/** AutoBackend merges the warnings of both back ends by the text before ", so". */
export function describeViolation({ name, value }: Violation, effect: string): string {
  return `${name} is ${value}, so ${effect}`;
}

const { ipv6Forwarding, ipv4Forwarding, disableIpv6, rpFilter, requireHmac } = SYSCTL_RULES;

/** For the eBPF back end. A decapsulated packet counts as received on the link that brought it. */
export function ebpfSysctlWarnings(links: readonly string[]): string[] {
  const check = (rule: SysctlRule, devices: readonly string[], effect: string): string[] => {
    const violations = devices.flatMap((device) => violationOf(rule, device) ?? []);
    // A write to `all` overwrites every device's value, so one command mends them all.
    const all = violations.length > 0 ? violationOf(rule, 'all') : undefined;
    return (all ? [all] : violations).map(
      (found) => `${describeViolation(found, effect)}; run sysctl -w ${found.name}=${found.wanted}`,
    );
  };
  return [
    ...check(
      disableIpv6,
      [ENTRY_DEVICE, RETURN_DEVICE, ...links],
      'the kernel drops SRv6 and decapsulated IPv6 there',
    ),
    ...check(ipv6Forwarding, ['all'], 'the kernel forwards no SRv6 and no decapsulated IPv6'),
    ...check(ipv4Forwarding, [RETURN_DEVICE, ...links], 'the kernel forwards no decapsulated IPv4'),
  ];
}

/** For the SIDs that are installed as seg6local routes. */
export function seg6SysctlWarnings(sids: readonly LocalSid[], links: readonly string[]): string[] {
  if (sids.length === 0) return [];
  const check = (rule: SysctlRule, device: string, dropped: string): string[] => {
    const found = violationOf(rule, device);
    return found
      ? [`${describeViolation(found, `the kernel drops ${dropped}`)}; set it to ${found.wanted}`]
      : [];
  };
  const ipv6 = [
    ...check(ipv6Forwarding, 'all', 'all that a SID forwards'),
    ...links.flatMap((name) => [
      ...check(disableIpv6, name, `all SRv6 that arrives on ${name}`),
      ...check(requireHmac, name, 'every SRH without an HMAC'),
    ]),
  ];
  if (!sids.some(({ behavior }) => behavior.name === 'End.DT4' || behavior.name === 'End.DX4')) return ipv6;
  const asymmetric = 'decapsulated IPv4 whose source is not routed over the link that brought it';
  return [
    ...ipv6,
    ...['all', ...links].flatMap((name) => check(rpFilter, name, asymmetric)),
    ...links.flatMap((name) => check(ipv4Forwarding, name, 'decapsulated IPv4 for other hosts')),
  ];
}
