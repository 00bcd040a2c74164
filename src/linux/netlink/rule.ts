/** Routing rules (linux/fib_rules.h). */
import { addressFromBytes, IP_FAMILIES, splitPrefix, type IpFamily, type Prefix } from '../../base/ip.js';
import type { Netlink } from './client.js';
import { ADDRESS_FAMILY, NLM_F, readAttributes, readText, type Request } from './message.js';

const RTM_NEWRULE = 32;
export const RTM_DELRULE = 33;
const RTM_GETRULE = 34;
const FRA = { DST: 1, IIFNAME: 3, GOTO: 4, PRIORITY: 6, FWMARK: 10, TABLE: 15, FWMASK: 16, PROTOCOL: 21 };
/** The source, tunnel id, outgoing interface, VRF, user, IP protocol, ports, DSCP and flow label. */
const OTHER_SELECTORS = [2, 12, 17, 19, 20, 22, 23, 24, 25, 26];
const FR_ACT = { TO_TBL: 1, GOTO: 2, NOP: 3, BLACKHOLE: 6 };
const FIB_RULE_INVERT = 2;
const HEADER = { size: 12, family: 0, destinationLength: 1, tos: 3, action: 7, flags: 8 };

/** A rule that matches what these fields say, and nothing more. */
export interface Rule {
  readonly family: IpFamily;
  readonly priority: number;
  readonly protocol: number;
  /** The incoming interface. It is matched by name, so the rule applies from the moment that the interface appears. */
  readonly interface?: string;
  readonly destination?: Prefix;
  readonly mark?: { readonly value: number; readonly mask: number };
  /** It matches the packets that the fields above do not. */
  readonly inverted?: true;
  /** `goto` names the priority of the rule to go on with. */
  readonly action: 'blackhole' | 'nop' | { readonly table: number } | { readonly goto: number };
}

function codeOf(action: Rule['action']): number {
  if (typeof action === 'string') return action === 'nop' ? FR_ACT.NOP : FR_ACT.BLACKHOLE;
  return 'goto' in action ? FR_ACT.GOTO : FR_ACT.TO_TBL;
}

function decodeAction(code: number, attributes: Map<number, Buffer>): Rule['action'] {
  if (code === FR_ACT.GOTO) return { goto: attributes.get(FRA.GOTO)?.readUInt32LE() ?? 0 };
  if (code === FR_ACT.TO_TBL) return { table: attributes.get(FRA.TABLE)?.readUInt32LE() ?? 0 };
  return code === FR_ACT.NOP ? 'nop' : 'blackhole';
}

function request(type: number, flags: number, rule: Rule): Request {
  const { action, mark } = rule;
  const destination = rule.destination === undefined ? undefined : splitPrefix(rule.destination);
  return (writer) => {
    writer
      .begin(type, flags)
      .u8(ADDRESS_FAMILY[rule.family])
      .u8(destination?.length ?? 0)
      .u32(0)
      .u8(0);
    writer.u8(codeOf(action)).u32(rule.inverted ? FIB_RULE_INVERT : 0);
    writer.attribute(FRA.PROTOCOL, Buffer.of(rule.protocol)).u32Attribute(FRA.PRIORITY, rule.priority);
    if (destination) writer.addressAttribute(FRA.DST, destination.address);
    if (rule.interface !== undefined) writer.textAttribute(FRA.IIFNAME, rule.interface);
    if (mark) writer.u32Attribute(FRA.FWMARK, mark.value).u32Attribute(FRA.FWMASK, mark.mask);
    if (typeof action === 'string') return;
    if ('goto' in action) writer.u32Attribute(FRA.GOTO, action.goto);
    else writer.u32Attribute(FRA.TABLE, action.table);
  };
}

/** Fails with EEXIST if it is there. One that differs only in its protocol is another rule. */
export function createRule(rule: Rule): Request {
  return request(RTM_NEWRULE, NLM_F.CREATE | NLM_F.EXCL, rule);
}

/** Fails with ENOENT if it is not there. */
export function deleteRule(rule: Rule): Request {
  return request(RTM_DELRULE, 0, rule);
}

/** Returns undefined for a rule that `Rule` cannot express, which therefore is not ours. */
export function decodeRule(body: Buffer): Rule | undefined {
  const family = IP_FAMILIES.find((name) => ADDRESS_FAMILY[name] === body[HEADER.family]);
  const action = body.readUInt8(HEADER.action);
  if (!family || !Object.values(FR_ACT).includes(action)) return undefined;
  if (body[HEADER.tos] !== 0) return undefined;
  const attributes = readAttributes(body, HEADER.size);
  if (OTHER_SELECTORS.some((type) => attributes.has(type))) return undefined;
  const [name, destination] = [attributes.get(FRA.IIFNAME), attributes.get(FRA.DST)];
  const [value = 0, mask] = [FRA.FWMARK, FRA.FWMASK].map((type) => attributes.get(type)?.readUInt32LE());
  return {
    family,
    priority: attributes.get(FRA.PRIORITY)?.readUInt32LE() ?? 0,
    protocol: attributes.get(FRA.PROTOCOL)?.readUInt8() ?? 0,
    interface: name && readText(name),
    destination:
      destination && `${addressFromBytes(destination)}/${body.readUInt8(HEADER.destinationLength)}`,
    mark: mask === undefined ? undefined : { value, mask },
    inverted: body.readUInt32LE(HEADER.flags) & FIB_RULE_INVERT ? true : undefined,
    action: decodeAction(action, attributes),
  };
}

/** It lists those of every protocol. */
export function listRules(netlink: Netlink, family: IpFamily): Promise<Rule[]> {
  const dump: Request = (writer) => {
    writer.begin(RTM_GETRULE, 0).u32(ADDRESS_FAMILY[family]).u32(0).u32(0);
  };
  return netlink.dump('list the routing rules', dump, decodeRule);
}
