import * as z from 'zod';
import { familyOf, prefixContains, splitPrefix } from '../../base/ip.js';
import { BEHAVIOR_NAMES, FLAVORS, type BehaviorName } from '../../model/behavior.js';
import { bitsOf, firstLocalCsid } from '../../model/csid.js';
import type { LinkConfig, LocatorConfig, SidConfig } from '../config.js';
import { refuseRepeats, type Field, type List } from '../field.js';
import { suggesting } from '../suggestions.js';
import { address, interfaceName, ipv6Address, keyword, refuse } from '../values.js';

const FLAVORED: readonly BehaviorName[] = ['End', 'End.X'];
const CROSS_CONNECTS: readonly BehaviorName[] = ['End.X', 'End.DX6', 'End.DX4'];

export const sidSchema = z
  .strictObject({
    sid: ipv6Address,
    behavior: keyword(BEHAVIOR_NAMES),
    flavors: z.array(keyword(FLAVORS)).default([]),
    interface: interfaceName.optional(),
    'next-hop': address.optional(),
  })
  .transform((sid, context): SidConfig => {
    const name = sid.behavior;
    const flavors = FLAVORS.filter((flavor) => sid.flavors.some((given) => given === flavor));
    if (flavors.length < sid.flavors.length) refuse(context, 'flavors', 'names a flavor twice');
    if (flavors.length > 0 && !FLAVORED.includes(name)) {
      refuse(context, 'flavors', `${name} has no flavors; only ${FLAVORED.join(' and ')} do`);
    }
    if (CROSS_CONNECTS.includes(name) && sid.interface === undefined) {
      refuse(context, 'interface', `is missing; ${name} needs the interface of one of the links`);
    }
    if (!CROSS_CONNECTS.includes(name) && sid.interface !== undefined) {
      refuse(context, 'interface', `${name} takes no interface`);
    }
    const nextHop = sid['next-hop'];
    if (nextHop !== undefined && !name.startsWith('End.DX')) {
      refuse(context, 'next-hop', `${name} takes no next hop; only End.DX6 and End.DX4 do`);
    } else if (nextHop !== undefined && (familyOf(nextHop) === 'ipv4') !== (name === 'End.DX4')) {
      refuse(context, 'next-hop', `${name} needs an ${name === 'End.DX4' ? 'IPv4' : 'IPv6'} next hop`);
    }
    return { sid: sid.sid, behavior: { name, flavors }, interface: sid.interface, nextHop };
  });

/** A NEXT-CSID SID matches every address that starts like it, so it must not shadow a node's CSID. */
function compressionFault({ sid, behavior }: SidConfig, locator: LocatorConfig): string | undefined {
  const nextCsid = behavior.flavors.includes('next-csid');
  if (!locator.nextCsid)
    return nextCsid ? `has the next-csid flavor, but ${locator.prefix} lacks next-csid: true` : undefined;
  const { address: own, length } = splitPrefix(locator.prefix);
  if (sid === own)
    return behavior.name === 'End' && nextCsid
      ? undefined
      : "is the locator's own address, so it must be End with the next-csid flavor";
  const { functionLength } = locator;
  const lowest = firstLocalCsid(functionLength);
  if (bitsOf(sid, length, functionLength) < lowest) {
    return `needs a function of ${lowest.toString(16)} or more, since lower values are other nodes in a next-csid locator`;
  }
  const rest = length + functionLength;
  return bitsOf(sid, rest, 128 - rest) === 0n
    ? undefined
    : `must be zero after bit ${rest} in a next-csid locator`;
}

export function readSids(
  section: Field,
  locators: List<LocatorConfig>,
  links: List<LinkConfig>,
): List<SidConfig> {
  const sids = section.readList(sidSchema);
  refuseRepeats(sids.entries.map(({ value, field }) => [value.sid, field.at('sid')]));
  const prefixes = locators.values.map(({ prefix }) => prefix);
  const interfaces = new Set(links.values.map((link) => link.interface));
  for (const { value, field } of sids.entries) {
    const locator = locators.values.find(({ prefix }) => prefixContains(prefix, value.sid));
    const fault = locator && compressionFault(value, locator);
    if (fault !== undefined) field.at('sid').refuse(`${value.sid} ${fault}`);
    if (locators.complete && !locator) {
      field
        .at('sid')
        .refuse(`${value.sid} is outside every locator (${prefixes.join(', ') || 'there are none'})`);
    }
    if (
      links.complete &&
      value.interface !== undefined &&
      value.nextHop === undefined &&
      !interfaces.has(value.interface)
    ) {
      field
        .at('interface')
        .refuse(
          suggesting(
            `${value.interface} is not the interface of any of the links${value.behavior.name === 'End.X' ? '' : ', so it needs a next-hop'}`,
            value.interface,
            interfaces,
          ),
        );
    }
  }
  return sids;
}
