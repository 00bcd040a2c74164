import type { Prefix } from '../base/ip.js';
import { ADDRESS_FAMILY, HEADER_SIZE, NLM_F, readAttributes, type Message } from './netlink/message.js';
import { decodeNextHop, RTM_DELNEXTHOP, RTM_NEWNEXTHOP } from './netlink/next-hop.js';
import {
  destinationOf,
  RT_TABLE_MAIN,
  RTA,
  RTM_DELROUTE,
  RTM_NEWROUTE,
  RTMSG_SIZE,
  SR6_PROTOCOL,
} from './netlink/route.js';
import { isOwnRule, RTM_DELRULE } from './netlink/rule.js';
import {
  attributeIs,
  compileFilter,
  fieldIs,
  hasAttribute,
  type Clause,
  type Test,
} from './netlink/socket-filter.js';
import { NetlinkSocket, ownPorts } from './netlink/socket.js';

const GROUPS = { tc: 4, ipv4Route: 7, ipv4Rule: 8, ipv6Route: 11, ipv6Rule: 19, mplsRoute: 27, nextHop: 32 };
/** RTM_DELQDISC, RTM_NEWTFILTER and RTM_DELTFILTER. */
const TC_TYPES = [37, 44, 45];
const AF_MPLS = 28;
const KERNEL_PORT = 0;
const OFFSET = {
  type: 4,
  port: 12,
  family: HEADER_SIZE,
  protocol: HEADER_SIZE + 5,
  attributes: HEADER_SIZE + RTMSG_SIZE,
};

export interface RouteChange {
  readonly kind: 'route';
  readonly prefix: Prefix;
  /** What the kernel has there now: a route of our protocol, another's in place of what was there, or neither. */
  readonly outcome: 'ours' | 'replaced' | 'removed';
}

export type ForeignChange =
  | RouteChange
  | { readonly kind: 'next-hop'; readonly id: number }
  | { readonly kind: 'tc'; readonly interfaceIndex: number }
  /** A rule of ours, a route of ours outside the main table, or an MPLS route. */
  | { readonly kind: 'rule' | 'table' | 'label' };

function filterFor(metric: number): Buffer {
  const typeIs = (type: number): Test => fieldIs(OFFSET.type, 2, type);
  const routeClauses = [RTM_NEWROUTE, RTM_DELROUTE].flatMap((type): Clause[] => [
    { when: [typeIs(type), fieldIs(OFFSET.protocol, 1, SR6_PROTOCOL)], pass: true },
    { when: [typeIs(type), fieldIs(OFFSET.family, 1, AF_MPLS)], pass: true },
    { when: [typeIs(type), attributeIs(OFFSET.attributes, RTA.PRIORITY, metric)], pass: true },
  ]);
  return compileFilter([
    // A notice bears the port of the request that caused it, also the one for each route of a replaced group.
    ...ownPorts().map((port) => ({ when: [fieldIs(OFFSET.port, 4, port)], pass: false })),
    // Each IPv6 route that goes with its group. The notice about the group, or about its link, says it all.
    {
      when: [
        typeIs(RTM_DELROUTE),
        fieldIs(OFFSET.port, 4, KERNEL_PORT),
        fieldIs(OFFSET.family, 1, ADDRESS_FAMILY.ipv6),
        hasAttribute(OFFSET.attributes, RTA.NH_ID),
      ],
      pass: false,
    },
    ...routeClauses,
    ...[RTM_NEWNEXTHOP, RTM_DELNEXTHOP, RTM_DELRULE, ...TC_TYPES].map((type) => ({
      when: [typeIs(type)],
      pass: true,
    })),
  ]);
}

function decodeRouteChange({ type, flags, body }: Message, metric: number): ForeignChange | undefined {
  const own = body.readUInt8(5) === SR6_PROTOCOL;
  const replaced = (flags & NLM_F.REPLACE) !== 0;
  if (type === RTM_NEWROUTE && !own && !replaced) return undefined;
  const family = body.readUInt8(0);
  if (family === AF_MPLS) return own || replaced ? { kind: 'label' } : undefined;
  const attributes = readAttributes(body, RTMSG_SIZE);
  if (attributes.get(RTA.PRIORITY)?.readUInt32LE() !== metric) return undefined;
  if (attributes.get(RTA.TABLE)?.readUInt32LE() !== RT_TABLE_MAIN) return { kind: 'table' };
  const prefix = destinationOf(family === ADDRESS_FAMILY.ipv4 ? 'ipv4' : 'ipv6', body, attributes);
  if (type === RTM_DELROUTE) return { kind: 'route', prefix, outcome: 'removed' };
  return { kind: 'route', prefix, outcome: own ? 'ours' : 'replaced' };
}

function decodeChange(message: Message, metric: number): ForeignChange | undefined {
  const { type, body } = message;
  if (type === RTM_NEWROUTE || type === RTM_DELROUTE) return decodeRouteChange(message, metric);
  if (type === RTM_DELRULE) return isOwnRule(body) ? { kind: 'rule' } : undefined;
  if (TC_TYPES.includes(type)) return { kind: 'tc', interfaceIndex: body.readUInt32LE(4) };
  return { kind: 'next-hop', id: decodeNextHop(body).id };
}

/** Tells what others do to the kinds of thing that we install. What this process does never leaves the kernel. */
export class ChangeMonitor {
  private readonly socket: NetlinkSocket;

  /** `metric` is that of our routes. After `onLoss`, anything may have changed. */
  constructor(
    private readonly metric: number,
    onChange: (change: ForeignChange) => void,
    onLoss: (error: unknown) => void,
  ) {
    const receive = (message: Message): void => {
      const change = decodeChange(message, metric);
      if (change) onChange(change);
    };
    this.socket = new NetlinkSocket([], receive, onLoss);
  }

  /** Call it before reading the kernel, and once the sockets that will write are open. It may be repeated. */
  listen(): void {
    this.socket.setFilter(filterFor(this.metric));
    for (const group of Object.values(GROUPS)) this.socket.join(group);
  }

  close(): void {
    this.socket.close();
  }
}
