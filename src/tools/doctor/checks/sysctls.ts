/** The settings that stop packets, less those that the agent puts right when it starts. */
import { accessSync, constants, existsSync } from 'node:fs';
import { hasCode } from '../../../base/errors.js';
import { RETURN_DEVICE } from '../../../dataplane/ebpf/device.js';
import { refusesDetours } from '../../../dataplane/ebpf/firewall.js';
import { OWN_DEVICES } from '../../../dataplane/host/device-names.js';
import { hashFaults } from '../../../dataplane/host/multipath-hash.js';
import { readReversePathFilter } from '../../../linux/filter-monitor.js';
import { readSysctl } from '../../../linux/sysctl.js';
import { command, setSysctl, sysctlName } from '../commands.js';
import { note, ok, problem, warning, type Fault, type Finding } from '../finding.js';
import type { Survey } from '../survey.js';

const ipv4 = (device: string, setting: string): string => `net/ipv4/conf/${device}/${setting}`;
const ipv6 = (device: string, setting: string): string => `net/ipv6/conf/${device}/${setting}`;
/** NaN, which no comparison matches, if there is no such setting. */
const valueOf = (path: string): number => Number(readSysctl(path));
const describe = (path: string, effect: string): string =>
  `${sysctlName(path)} is ${valueOf(path)}, so ${effect}`;

function mustBeOff(path: string, fault: Fault, effect: string): Finding[] {
  return valueOf(path) > 0 ? [fault(describe(path, effect), setSysctl(path, 0))] : [];
}

function mustBeOn(path: string, fault: Fault, effect: string): Finding[] {
  return valueOf(path) === 0 ? [fault(describe(path, effect), setSysctl(path, 1))] : [];
}

/** As in most containers. */
function readOnly(): Finding[] {
  try {
    accessSync(`/proc/sys/${ipv4('all', 'forwarding')}`, constants.W_OK);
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
  const exceptions = (valueOf(ipv4('all', 'forwarding')) > 0 ? own : []).flatMap((name) =>
    mustBeOn(ipv4(name, 'forwarding'), warning, `IPv4 that arrives on ${name} is not forwarded`),
  );
  const off = Object.entries({ IPv6: ipv6('all', 'forwarding'), IPv4: ipv4('all', 'forwarding') }).filter(
    ([, path]) => valueOf(path) === 0,
  );
  if (off.length === 0) return [ok('forwarding is on'), ...exceptions];
  if (agent)
    return [
      ...off.flatMap(([family, path]) => mustBeOn(path, problem, `no ${family} is forwarded`)),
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
    mustBeOff(ipv6(name, 'disable_ipv6'), linkFault, `${name} carries no IPv6`),
  );
}

/** eBPF gives a decapsulated packet the check that a plain one gets, which it fails only after a detour. */
function reversePath({ devices, links, uses, probes: { netfilter } }: Survey): Finding[] {
  const hasIpv4Hooks = typeof netfilter === 'string' || netfilter.any.includes('ipv4');
  const harmed = links.filter((link) => {
    const filter = readReversePathFilter(link.name);
    return uses.ebpf ? links.length > 1 && refusesDetours(filter, link, hasIpv4Hooks) : filter !== 'off';
  });
  const effect = 'decapsulated IPv4 is dropped on a link that the route to its source does not use';
  const all = ipv4('all', 'rp_filter');
  const level = valueOf(all);
  const own = harmed.flatMap(({ name }) => mustBeOff(ipv4(name, 'rp_filter'), warning, effect));
  if (level === 0 || harmed.length === 0) return own;
  // The kernel heeds the higher of the two values, so the fix hands the host's down to those that relied on it.
  const exposed = devices
    .filter((device) => !links.includes(device) && !device.loopback && !OWN_DEVICES.includes(device.name))
    .map(({ name }) => ipv4(name, 'rp_filter'))
    .filter((path) => valueOf(path) < level);
  return [
    warning(describe(all, effect), setSysctl(all, 0), ...exposed.map((path) => setSysctl(path, level))),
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
    mustBeOff(
      ipv6(name, 'seg6_require_hmac'),
      uses.ebpf ? warning : linkFault,
      'the kernel drops every SRH without an HMAC',
    ),
  );
}

function edge({ lists }: Survey): Finding[] {
  // The kernel heeds the lower of the two values.
  const followsSrh = valueOf(ipv6('all', 'seg6_enabled')) > 0;
  return (lists?.edge.interfaces ?? []).flatMap((name) => [
    ...(followsSrh
      ? mustBeOff(ipv6(name, 'seg6_enabled'), warning, `the kernel follows an SRH from the untrusted ${name}`)
      : []),
    ...mustBeOff(
      `net/mpls/conf/${name}/input`,
      warning,
      `the kernel takes labels from the untrusted ${name}`,
    ),
  ]);
}

export function checkSysctls(survey: Survey): Finding[] {
  const faults = [disabledIpv6, reversePath, hmac, edge, multipathHash].flatMap((check) => check(survey));
  return [
    // A service manager may hide it from this command alone.
    ...(survey.agent ? [] : readOnly()),
    ...forwarding(survey),
    ...docker(survey),
    ...(faults.length > 0 ? faults : [ok('disable_ipv6, rp_filter and seg6_require_hmac stop nothing')]),
    note('sr6 needs neither seg6_enabled nor VRF strict_mode'),
  ];
}
