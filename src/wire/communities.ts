/** The well-known communities of RFC 1997. */
import { u32 } from './codec.js';
import { AttributeCode, AttributeFlag, type PathAttributes, type RawAttribute } from './path-attributes.js';

const NO_EXPORT = 0xffffff01;
const NO_ADVERTISE = 0xffffff02;
/** Outside a confederation it means the same as NO_EXPORT. */
const NO_EXPORT_SUBCONFED = 0xffffff03;

/** The peers that a received route may be passed on to. */
export type Audience = 'all' | 'internal' | 'none';

export function isCommunities({ code }: RawAttribute): boolean {
  return code === AttributeCode.communities;
}

/** The path attributes that limit a route to this audience, and say nothing else. */
export function limitingTo(audience: Audience): RawAttribute[] {
  if (audience === 'all') return [];
  const flags = AttributeFlag.optional | AttributeFlag.transitive;
  const value = u32.encode(audience === 'none' ? NO_ADVERTISE : NO_EXPORT);
  return [{ flags, code: AttributeCode.communities, value }];
}

export function audienceOf({ others }: PathAttributes): Audience {
  const value = others.find(isCommunities)?.value;
  let audience: Audience = 'all';
  for (let at = 0; value && at < value.length; at += 4) {
    const community = value.readUInt32BE(at);
    if (community === NO_ADVERTISE) return 'none';
    if (community === NO_EXPORT || community === NO_EXPORT_SUBCONFED) audience = 'internal';
  }
  return audience;
}
