/** Routing rules (linux/fib_rules.h). */
import type { IpFamily } from '../../base/ip.js';
import { ADDRESS_FAMILY, NLM_F, readAttributes, type MessageWriter, type Request } from './message.js';
import { SR6_PROTOCOL } from './route.js';

const RTM_NEWRULE = 32;
export const RTM_DELRULE = 33;
const FRA = { IIFNAME: 3, PRIORITY: 6, TABLE: 15, PROTOCOL: 21 };
const FR_ACT_TO_TBL = 1;
const RULE_HEADER_SIZE = 12;

/** Looks what arrives on one interface up in a table. */
export interface Rule {
  readonly family: IpFamily;
  readonly priority: number;
  readonly interface: string;
  readonly table: number;
}

function writeRule(writer: MessageWriter, rule: Rule): void {
  writer.u32(ADDRESS_FAMILY[rule.family]).u16(0).u8(0).u8(FR_ACT_TO_TBL).u32(0);
  writer.textAttribute(FRA.IIFNAME, rule.interface).attribute(FRA.PROTOCOL, Buffer.of(SR6_PROTOCOL));
  writer.u32Attribute(FRA.PRIORITY, rule.priority).u32Attribute(FRA.TABLE, rule.table);
}

export function isOwnRule(body: Buffer): boolean {
  return readAttributes(body, RULE_HEADER_SIZE).get(FRA.PROTOCOL)?.readUInt8() === SR6_PROTOCOL;
}

/** Fails with EEXIST if it is there. */
export function createRule(rule: Rule): Request {
  return (writer) => {
    writeRule(writer.begin(RTM_NEWRULE, NLM_F.CREATE | NLM_F.EXCL), rule);
  };
}

/** Fails with ENOENT if it is not there. */
export function deleteRule(rule: Rule): Request {
  return (writer) => {
    writeRule(writer.begin(RTM_DELRULE, 0), rule);
  };
}
