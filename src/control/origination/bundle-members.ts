import type { BundleMember } from '../../model/interface.js';
import type { TeAttributes } from '../../model/te.js';
import { teToTlvs } from '../../wire/te.js';
import { tlv, type Tlv } from '../../wire/tlv.js';

/**
 * One TLV 1172 for each working member (RFC 9085 §2.2.3), with its name, its TE attributes, and whatever
 * `subTlvsOf` adds, such as its SIDs. Both functions get the member's name.
 */
export function bundleMemberTlvs(
  members: readonly BundleMember[],
  teOf: (member: string) => TeAttributes,
  subTlvsOf: (member: string) => readonly Tlv[],
): Tlv[] {
  return members
    .filter(({ working }) => working)
    .map(({ name, index }) => {
      const subTlvs = [tlv('linkName', name), ...teToTlvs(teOf(name)), ...subTlvsOf(name)];
      return tlv('bundleMember', { id: index, subTlvs: subTlvs.sort((a, b) => a.type - b.type) });
    });
}
