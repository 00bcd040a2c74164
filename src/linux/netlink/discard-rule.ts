/** Routing rules that drop IPv6 by its interface and destination (linux/fib_rules.h). */
import { addressFromBytes, splitPrefix, type Prefix } from '../../base/ip.js';
import type { Netlink } from './client.js';
import { ADDRESS_FAMILY, NLM_F, readAttributes, readText, type Request } from './message.js';
import { SR6_PROTOCOL } from './route.js';

const RTM = { NEWRULE: 32, DELRULE: 33, GETRULE: 34 };
const FRA = { DST: 1, IIFNAME: 3, PRIORITY: 6, PROTOCOL: 21 };
const FR_ACT_BLACKHOLE = 6;
const HEADER = { size: 12, destinationLength: 1, action: 7 };
/** Right after the rule for the host's own addresses. */
const PRIORITY = 1;

export interface DiscardRule {
  /** By name, so the rule holds from the moment that such an interface appears. */
  readonly interface: string;
  readonly destination: Prefix;
}

function request(type: number, flags: number, rule: DiscardRule): Request {
  const { address, length } = splitPrefix(rule.destination);
  return (writer) => {
    writer.begin(type, flags).u8(ADDRESS_FAMILY.ipv6).u8(length).u32(0).u8(0).u8(FR_ACT_BLACKHOLE).u32(0);
    writer.addressAttribute(FRA.DST, address).textAttribute(FRA.IIFNAME, rule.interface);
    writer.attribute(FRA.PROTOCOL, Buffer.of(SR6_PROTOCOL)).u32Attribute(FRA.PRIORITY, PRIORITY);
  };
}

export function createDiscardRule(rule: DiscardRule): Request {
  return request(RTM.NEWRULE, NLM_F.CREATE | NLM_F.EXCL, rule);
}

export function deleteDiscardRule(rule: DiscardRule): Request {
  return request(RTM.DELRULE, 0, rule);
}

function decode(body: Buffer): DiscardRule | undefined {
  const attributes = readAttributes(body, HEADER.size);
  const name = attributes.get(FRA.IIFNAME);
  const isOurs = attributes.get(FRA.PROTOCOL)?.[0] === SR6_PROTOCOL && body[0] === ADDRESS_FAMILY.ipv6;
  if (!isOurs || !name || body[HEADER.action] !== FR_ACT_BLACKHOLE) return undefined;
  const address = addressFromBytes(attributes.get(FRA.DST) ?? Buffer.alloc(16));
  return { interface: readText(name), destination: `${address}/${body.readUInt8(HEADER.destinationLength)}` };
}

/** Only ours. */
export function listDiscardRules(netlink: Netlink): Promise<DiscardRule[]> {
  const dump: Request = (writer) => {
    writer.begin(RTM.GETRULE, 0).u32(ADDRESS_FAMILY.ipv6).u32(0).u32(0);
  };
  return netlink.dump('list the routing rules', dump, decode);
}
