/** How the kernel picks among equal-cost next hops (Documentation/networking/ip-sysctl.rst). */
import type { IpFamily } from '../../base/ip.js';
import { readSysctl, writeSysctl } from '../../linux/sysctl.js';
import type { OriginalSettings, Setting } from './original-settings.js';

const FAMILIES = ['ipv4', 'ipv6'] as const;
const POLICY = { layer3: 0, layer4: 1, custom: 3 };
const FIELD = { addresses: 0x3, protocol: 0x4, flowLabel: 0x8, ports: 0x30 };
const FIVE_TUPLE = FIELD.addresses | FIELD.protocol | FIELD.ports;
/** SRv6 has no ports, and carries the inner flow in its flow label (RFC 6438). */
const WANTED_FIELDS = { ipv4: FIVE_TUPLE, ipv6: FIVE_TUPLE | FIELD.flowLabel };

const pathOf = (family: IpFamily, setting: 'policy' | 'fields'): string =>
  `net/${family}/fib_multipath_hash_${setting}`;

/** The outer header fields that are hashed for every packet. Undefined on a kernel without multipath routes. */
function hashedFields(family: IpFamily): number | undefined {
  const policy = readSysctl(pathOf(family, 'policy'));
  if (policy === undefined) return undefined;
  if (Number(policy) === POLICY.custom) return Number(readSysctl(pathOf(family, 'fields')));
  if (Number(policy) === POLICY.layer4) return FIVE_TUPLE;
  const hashesLabel = family === 'ipv6' && Number(policy) === POLICY.layer3;
  return hashesLabel ? FIELD.addresses | FIELD.protocol | FIELD.flowLabel : FIELD.addresses;
}

/** The writes, in order, that make the family's flows spread by their ports. It is empty if they do already. */
function remedyFor(family: IpFamily): Setting[] {
  const [fields, wanted] = [hashedFields(family), WANTED_FIELDS[family]];
  if (fields === undefined || (fields & wanted) === wanted) return [];
  return [
    [pathOf(family, 'fields'), String(fields | wanted)],
    [pathOf(family, 'policy'), String(POLICY.custom)],
  ];
}

export interface HashFault {
  readonly message: string;
  readonly remedy: readonly Setting[];
}

/** IPv6 needs no ports to spread, since hosts give each flow its own label. */
export function hashFaults(): HashFault[] {
  const needs = {
    ipv4: { fields: FIELD.ports, effect: 'all plain IPv4 between two hosts takes one link' },
    ipv6: { fields: FIELD.flowLabel, effect: 'SRv6 in transit is not spread by its flow label' },
  };
  return FAMILIES.flatMap((family) => {
    const fields = hashedFields(family);
    if (fields === undefined || (fields & needs[family].fields) !== 0) return [];
    const policy = Number(readSysctl(pathOf(family, 'policy')));
    const custom = policy === POLICY.custom ? ` with the fields 0x${fields.toString(16)}` : '';
    const state = `net.${family}.fib_multipath_hash_policy is ${policy}${custom}`;
    return {
      message: `${state}, so ${needs[family].effect}; set kernel.multipath-hash to ports`,
      remedy: remedyFor(family),
    };
  });
}

export function hashByPorts(originals: OriginalSettings): void {
  const remedy = FAMILIES.flatMap(remedyFor);
  originals.remember(
    'multipath-hash',
    remedy.map(([path, value]) => [path, readSysctl(path) ?? value]),
  );
  for (const [path, value] of remedy) writeSysctl(path, value);
}

export function restoreHash(originals: OriginalSettings): void {
  for (const [path, value] of [...originals.of('multipath-hash')].reverse()) writeSysctl(path, value);
  originals.forget('multipath-hash');
}
