import { z } from 'zod';
import { BEHAVIOR_NAMES, FLAVORS, type BehaviorName } from '../../base/behavior.js';
import { prefixContains } from '../../base/ip.js';
import type { LinkConfig, LocatorConfig, SidConfig } from '../config.js';
import { refuseRepeats, type Field, type List } from '../field.js';
import { interfaceName, ipv6Address, refuse } from '../values.js';

const FLAVORED: readonly BehaviorName[] = ['End', 'End.X'];
const CROSS_CONNECTS: readonly BehaviorName[] = ['End.X', 'End.DX6', 'End.DX4'];

const sidSchema = z
  .strictObject({
    sid: ipv6Address,
    behavior: z.enum(BEHAVIOR_NAMES),
    flavors: z.array(z.enum(FLAVORS).exclude(['next-csid'])).default([]),
    interface: interfaceName.optional(),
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
    return { sid: sid.sid, behavior: { name, flavors }, interface: sid.interface };
  });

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
    if (locators.complete && !prefixes.some((prefix) => prefixContains(prefix, value.sid))) {
      field
        .at('sid')
        .refuse(`${value.sid} is outside every locator (${prefixes.join(', ') || 'there are none'})`);
    }
    if (links.complete && value.interface !== undefined && !interfaces.has(value.interface)) {
      field.at('interface').refuse(`${value.interface} is not the interface of any of the links`);
    }
  }
  return sids;
}
