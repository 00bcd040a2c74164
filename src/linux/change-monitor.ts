import type { Address, Prefix } from '../base/ip.js';
import { decodeAddress, RTM_DELADDR, RTM_NEWADDR } from './netlink/address.js';
import { ADDRESS_FAMILY, HEADER_SIZE, NLM_F, readAttributes, type Message } from './netlink/message.js';
import { decodeNextHop, RTM_DELNEXTHOP, RTM_NEWNEXTHOP } from './netlink/next-hop.js';
import {
  AF_MPLS,
  decodeIdentity,
  destinationOf,
  RT_TABLE_MAIN,
  RTA,
  RTM_DELROUTE,
  RTM_NEWROUTE,
  RTMSG_SIZE,
  type RouteIdentity,
} from './netlink/route-message.js';
import { decodeRule, RTM_DELRULE } from './netlink/rule.js';
import {
  attributeIs,
  compileFilter,
  fieldIs,
  hasAttribute,
  type Clause,
  type Test,
} from './netlink/socket-filter.js';
import { KERNEL_PORT, NetlinkSocket, ownPorts } from './netlink/socket.js';

const GROUPS = {
  tc: 4,
  ipv4Address: 5,
  ipv6Address: 9,
  ipv4Route: 7,
  ipv4Rule: 8,
  ipv6Route: 11,
  ipv6Rule: 19,
  mplsRoute: 27,
  nextHop: 32,
};
/** RTM_DELQDISC, RTM_NEWTFILTER and RTM_DELTFILTER. */
const TC_TYPES = [37, 44, 45];
const OFFSET = {
  type: 4,
  port: 12,
  family: HEADER_SIZE,
  attributes: HEADER_SIZE + RTMSG_SIZE,
};

export interface RouteChange {
  readonly kind: 'route';
  readonly prefix: Prefix;
  /**
   * `ours`: a route with our identity was written. `replaced` and `joined`: a foreign route replaced the one there,
   * or was added beside it. `removed`: a route was deleted.
   */
  readonly outcome: 'ours' | 'replaced' | 'joined' | 'removed';
}

export type ForeignChange =
  | RouteChange
  | { readonly kind: 'next-hop'; readonly id: number }
  | { readonly kind: 'tc'; readonly interfaceIndex: number }
  /** The kernel removes or alters routes with an address, and may not say so. */
  | {
      readonly kind: 'address';
      readonly address: Address;
      readonly interfaceIndex: number;
      readonly removed: boolean;
    }
  /** A rule of ours, a route of ours outside the main table, an MPLS route, or a route with our eBPF program. */
  | { readonly kind: 'rule' | 'table' | 'label' | 'bpf-route' };

function filterFor(metric: number): Buffer {
  const typeIs = (type: number): Test => fieldIs(OFFSET.type, 2, type);
  const routeClauses = [RTM_NEWROUTE, RTM_DELROUTE].flatMap((type): Clause[] => [
    { when: [typeIs(type), fieldIs(OFFSET.family, 1, AF_MPLS)], pass: true },
    // The routes that have a program are at the metric below.
    ...[metric, metric - 1].map((value) => ({
      when: [typeIs(type), attributeIs(OFFSET.attributes, RTA.PRIORITY, value)],
      pass: true,
    })),
  ]);
  return compileFilter([
    // A notification carries the port of the request that caused it, even that for each route of a replaced group.
    ...ownPorts().map((port) => ({ when: [fieldIs(OFFSET.port, 4, port)], pass: false })),
    // Drop the notifications for routes that go with their group, link or source address, which has a notification of
    // its own.
    ...[
      fieldIs(OFFSET.family, 1, ADDRESS_FAMILY.ipv4),
      ...[RTA.NH_ID, RTA.GATEWAY, RTA.MULTIPATH].map((type) => hasAttribute(OFFSET.attributes, type)),
    ].map((test) => ({
      when: [typeIs(RTM_DELROUTE), fieldIs(OFFSET.port, 4, KERNEL_PORT), test],
      pass: false,
    })),
    ...routeClauses,
    ...[RTM_NEWNEXTHOP, RTM_DELNEXTHOP, RTM_DELRULE, RTM_NEWADDR, RTM_DELADDR, ...TC_TYPES].map((type) => ({
      when: [typeIs(type)],
      pass: true,
    })),
  ]);
}

function decodeRouteChange(
  { type, flags, body }: Message,
  identity: RouteIdentity,
): ForeignChange | undefined {
  const attributes = readAttributes(body, RTMSG_SIZE);
  const { protocol, metric } = decodeIdentity(body, attributes);
  const own = protocol === identity.protocol;
  const replaced = (flags & NLM_F.REPLACE) !== 0;
  const family = body.readUInt8(0);
  if (family === AF_MPLS) return own || replaced ? { kind: 'label' } : undefined;
  if (metric === identity.metric - 1 && (own || replaced)) return { kind: 'bpf-route' };
  if (metric !== identity.metric) return undefined;
  if (attributes.get(RTA.TABLE)?.readUInt32LE() !== RT_TABLE_MAIN)
    return own || replaced ? { kind: 'table' } : undefined;
  const prefix = destinationOf(family === ADDRESS_FAMILY.ipv4 ? 'ipv4' : 'ipv6', body, attributes);
  if (type === RTM_DELROUTE) return { kind: 'route', prefix, outcome: 'removed' };
  if (own) return { kind: 'route', prefix, outcome: 'ours' };
  return { kind: 'route', prefix, outcome: replaced ? 'replaced' : 'joined' };
}

function decodeAddressChange({ type, body }: Message): ForeignChange | undefined {
  const entry = decodeAddress(body);
  return (
    entry && {
      kind: 'address',
      address: entry.address,
      interfaceIndex: entry.index,
      removed: type === RTM_DELADDR,
    }
  );
}

function decodeChange(message: Message, identity: RouteIdentity): ForeignChange | undefined {
  const { type, body } = message;
  if (type === RTM_NEWROUTE || type === RTM_DELROUTE) return decodeRouteChange(message, identity);
  if (type === RTM_NEWADDR || type === RTM_DELADDR) return decodeAddressChange(message);
  if (type === RTM_DELRULE)
    return decodeRule(body)?.protocol === identity.protocol ? { kind: 'rule' } : undefined;
  if (TC_TYPES.includes(type)) return { kind: 'tc', interfaceIndex: body.readUInt32LE(4) };
  return { kind: 'next-hop', id: decodeNextHop(body).id };
}

/**
 * Reports other processes' changes to the kinds of entry that we install. A socket filter drops those of this process
 * in the kernel.
 */
export class ChangeMonitor {
  private readonly socket: NetlinkSocket;
  private identity: RouteIdentity | undefined;

  /** After `onLoss`, anything may have changed. */
  constructor(onChange: (change: ForeignChange) => void, onLoss: (error: unknown) => void) {
    const receive = (message: Message): void => {
      const change = this.identity && decodeChange(message, this.identity);
      if (change) onChange(change);
    };
    this.socket = new NetlinkSocket([], receive, onLoss);
  }

  /** Call it before reading the kernel, and once the sockets that will write are open. It may be repeated. */
  listen(identity: RouteIdentity): void {
    this.identity = identity;
    this.socket.setFilter(filterFor(identity.metric));
    for (const group of Object.values(GROUPS)) this.socket.join(group);
  }

  close(): void {
    this.socket.close();
  }
}
