import { familyOf } from '../../../base/ip.js';
import type { PolicyConfig } from '../../../config/config.js';
import { encapsulationSize } from '../../../dataplane/steering.js';
import { command, note, orElse, warning, type Finding } from '../finding.js';
import type { Device } from '../inventory.js';
import type { Survey } from '../survey.js';

const HOST_MTU = 1500;
/** RFC 8200 §5. */
const IPV6_MIN_MTU = 1280;
/** For a computed path, and for other routers' policies, whose lengths cannot be known here. */
const ASSUMED_SEGMENTS = 3;

/** An upper bound: `to` may add a segment, and NEXT-CSID may save some. */
function policyOverhead({ paths, to, reduced }: PolicyConfig): number {
  const lengths = paths.flatMap((path) =>
    'lists' in path
      ? path.lists.map(({ segments }) => segments.length + (to === undefined ? 0 : 1))
      : ASSUMED_SEGMENTS,
  );
  return encapsulationSize(Math.max(1, ...lengths), reduced);
}

/** A VLAN cannot exceed the device below it. */
function raise(link: Device, mtu: number, devices: readonly Device[]): [string, ...string[]] {
  const own = command('ip', 'link', 'set', 'dev', link.name, 'mtu', mtu);
  const lower = devices.find(({ index }) => index === link.lower && index !== link.index);
  return lower && lower.mtu < mtu ? [...raise(lower, mtu, devices), own] : [own];
}

export function checkMtu({ links, devices, config, linkFault }: Survey): Finding[] {
  if (links.length === 0) return [];
  const largest = (policies: readonly PolicyConfig[], least: number): number =>
    policies.reduce((most, policy) => Math.max(most, policyOverhead(policy)), least);
  const policies = config?.policies ?? [];
  const overhead = largest(policies, encapsulationSize(ASSUMED_SEGMENTS, false));
  const steerIpv6 = policies.filter(({ steer }) => steer.some((prefix) => familyOf(prefix) === 'ipv6'));
  const [least, wanted] = [IPV6_MIN_MTU + largest(steerIpv6, 0), HOST_MTU + overhead];
  const findings = links
    .filter(({ mtu }) => mtu < wanted)
    .map((link) => {
      const { name, mtu, maxMtu } = link;
      const fix = raise(link, Math.min(wanted, maxMtu), devices);
      if (mtu < least)
        return linkFault(
          `${name} has MTU ${mtu}, and IPv6 needs at least ${least} here; raise it at both ends`,
          ...fix,
        );
      const room = `${name} has MTU ${mtu}, which leaves ${mtu - overhead} bytes inside ${overhead} of encapsulation`;
      return mtu >= maxMtu
        ? note(`${room}; its driver allows no more`)
        : warning(`${room}; raise it at both ends`, ...fix);
    });
  return orElse(findings, `every link has room for ${HOST_MTU} bytes inside ${overhead} of encapsulation`);
}
