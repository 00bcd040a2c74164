/** Checks the sysctls that make the host drop packets, apart from those that the agent sets when it starts. */
import { accessSync, constants, existsSync } from 'node:fs';
import { hasCode } from '../../../base/errors.js';
import { dropsAsymmetricIpv4 } from '../../../dataplane/ebpf/firewall.js';
import { OWN_DEVICES, RETURN_DEVICE } from '../../../dataplane/host/device-names.js';
import { hashFaults } from '../../../dataplane/host/multipath-hash.js';
import {
  describeViolation,
  SYSCTL_RULES,
  sysctlPath,
  violationOf,
  type SysctlRule,
} from '../../../dataplane/host/sysctl-rules.js';
import { readReversePathFilter } from '../../../linux/filter-monitor.js';
import { readSysctl, sysctlName } from '../../../linux/sysctl.js';
import { command, note, ok, problem, setSysctl, warning, type Fault, type Finding } from '../finding.js';
import type { Survey } from '../survey.js';

const { ipv6Forwarding, ipv4Forwarding, disableIpv6, rpFilter, requireHmac, seg6Enabled, mplsInput } =
  SYSCTL_RULES;

function check(rule: SysctlRule, device: string, fault: Fault, effect: string): Finding[] {
  const found = violationOf(rule, device);
  return found ? [fault(describeViolation(found, effect), setSysctl(found.path, found.wanted))] : [];
}

/** /proc/sys is read-only in most containers. */
function readOnly(): Finding[] {
  try {
    accessSync(`/proc/sys/${sysctlPath(ipv4Forwarding, 'all')}`, constants.W_OK);
  } catch (error) {
    if (hasCode(error, 'EROFS'))
      return [
        problem(
          '/proc/sys is read-only, so the agent cannot set up its devices',
          'mount -o remount,rw /proc/sys',
        ),
      ];
  }
  return [];
}

function forwarding({ agent, links }: Survey): Finding[] {
  const own = links.map(({ name }) => name).concat(agent ? [RETURN_DEVICE] : []);
  // Turning `all` on turns every interface on.
  const exceptions = (violationOf(ipv4Forwarding, 'all') ? [] : own).flatMap((name) =>
    check(ipv4Forwarding, name, warning, `IPv4 that arrives on ${name} is not forwarded`),
  );
  const off = Object.entries({ IPv6: ipv6Forwarding, IPv4: ipv4Forwarding }).filter(([, rule]) =>
    violationOf(rule, 'all'),
  );
  if (off.length === 0) return [ok('forwarding is on'), ...exceptions];
  if (agent)
    return [
      ...off.flatMap(([family, rule]) => check(rule, 'all', problem, `no ${family} is forwarded`)),
      ...exceptions,
    ];
  const families = off.map(([family]) => family).join(' and ');
  return [
    ok(`${families} forwarding is off; the agent turns it on until "sr6 flush", and keeps accept_ra working`),
    ...exceptions,
  ];
}

function disabledIpv6({ agent, links, linkFault }: Survey): Finding[] {
  return [...links.map(({ name }) => name), ...(agent ? OWN_DEVICES : [])].flatMap((name) =>
    check(disableIpv6, name, linkFault, `${name} carries no IPv6`),
  );
}

/** With eBPF a decapsulated packet gets the same check as a plain one, and fails it only on an asymmetric path. */
function reversePath({ devices, links, uses, probes: { netfilter } }: Survey): Finding[] {
  const hasIpv4Hooks = typeof netfilter === 'string' || netfilter.any.includes('ipv4');
  const harmed = links.filter((link) => {
    const filter = readReversePathFilter(link.name);
    return uses.ebpf ? links.length > 1 && dropsAsymmetricIpv4(filter, link, hasIpv4Hooks) : filter !== 'off';
  });
  const effect = 'decapsulated IPv4 is dropped on a link that the route to its source does not use';
  const all = violationOf(rpFilter, 'all');
  const own = harmed.flatMap(({ name }) => check(rpFilter, name, warning, effect));
  if (!all || harmed.length === 0) return own;
  // The kernel uses the higher of the two values, so the fix copies the host's value to the other interfaces that
  // relied on it.
  const exposed = devices
    .filter((device) => !links.includes(device) && !device.loopback && !OWN_DEVICES.includes(device.name))
    .map(({ name }) => sysctlPath(rpFilter, name))
    .filter((path) => Number(readSysctl(path)) < all.value);
  return [
    warning(
      describeViolation(all, effect),
      setSysctl(all.path, all.wanted),
      ...exposed.map((path) => setSysctl(path, all.value)),
    ),
    ...own,
  ];
}

/** Docker protects the host's other networks only if it finds forwarding off. */
function docker({ devices }: Survey): Finding[] {
  if (!devices.some(({ name }) => name === 'docker0') && !existsSync('/usr/bin/dockerd')) return [];
  return [
    note(
      'Docker sets the forward policy to drop only if it is the one to turn ip_forward on; once sr6 has, this host ' +
        'forwards between all its interfaces unless you set that policy yourself and accept what crosses the links',
    ),
  ];
}

function multipathHash({ agent, config, links }: Survey): Finding[] {
  const isAboutToBeSet = config?.kernel.multipathHash !== undefined && !agent;
  if ((config?.links ?? links).length < 2 || isAboutToBeSet) return [];
  return hashFaults().map(({ message, remedy }) =>
    warning(
      message,
      command('sysctl', '-w', ...remedy.map(([path, value]) => `${sysctlName(path)}=${value}`)),
    ),
  );
}

function hmac({ links, uses, linkFault }: Survey): Finding[] {
  return (uses.kernel ? links : []).flatMap(({ name }) =>
    check(requireHmac, name, uses.ebpf ? warning : linkFault, 'the kernel drops every SRH without an HMAC'),
  );
}

function edge({ lists }: Survey): Finding[] {
  // The kernel uses the lower of the two values.
  const followsSrh = violationOf(seg6Enabled, 'all') !== undefined;
  return (lists?.edge.interfaces ?? []).flatMap((name) => [
    ...(followsSrh
      ? check(seg6Enabled, name, warning, `the kernel follows an SRH from the untrusted ${name}`)
      : []),
    ...check(mplsInput, name, warning, `the kernel takes labels from the untrusted ${name}`),
  ]);
}

export function checkSysctls(survey: Survey): Finding[] {
  const faults = [disabledIpv6, reversePath, hmac, edge, multipathHash].flatMap((run) => run(survey));
  return [
    // A service manager may hide it from this command alone.
    ...(survey.agent ? [] : readOnly()),
    ...forwarding(survey),
    ...docker(survey),
    ...(faults.length > 0 ? faults : [ok('disable_ipv6, rp_filter and seg6_require_hmac stop nothing')]),
    note('sr6 needs neither seg6_enabled nor VRF strict_mode'),
  ];
}
