/** A summary of all routes in the main table, by protocol and metric (linux/rtnetlink.h). */
import type { IpFamily, Prefix } from '../../base/ip.js';
import type { Netlink } from './client.js';
import { ADDRESS_FAMILY, readAttributes } from './message.js';
import { beginRouteDump, destinationOf, pathsOf, RT_TABLE_MAIN, RTA, RTMSG_SIZE } from './route-message.js';

const RTMSG = { family: 0, destinationLength: 1, table: 4, protocol: 5, type: 7 };
const RTN_UNICAST = 1;

/** The routes of one protocol and metric, in both families. */
export interface RouteClass {
  readonly protocol: number;
  readonly metric: number;
  readonly example: Prefix;
  /** The indexes of the interfaces that they lead to. */
  readonly interfaces: Set<number>;
  /** The indexes of the interfaces that their default routes lead to. */
  readonly defaultInterfaces: Set<number>;
  readonly nextHopIds: Set<number>;
}

function count(classes: Map<string, RouteClass>, family: IpFamily, body: Buffer): void {
  if (body[RTMSG.family] !== ADDRESS_FAMILY[family] || body[RTMSG.table] !== RT_TABLE_MAIN) return;
  const attributes = readAttributes(body, RTMSG_SIZE);
  const protocol = body.readUInt8(RTMSG.protocol);
  const metric = attributes.get(RTA.PRIORITY)?.readUInt32LE() ?? 0;
  const key = `${protocol} ${metric}`;
  const found = classes.get(key) ?? {
    protocol,
    metric,
    example: destinationOf(family, body, attributes),
    interfaces: new Set(),
    defaultInterfaces: new Set(),
    nextHopIds: new Set(),
  };
  classes.set(key, found);
  const isDefault = body[RTMSG.destinationLength] === 0 && body[RTMSG.type] === RTN_UNICAST;
  for (const { interfaceIndex: index } of pathsOf(attributes)) {
    found.interfaces.add(index);
    if (isDefault) found.defaultInterfaces.add(index);
  }
  const id = attributes.get(RTA.NH_ID)?.readUInt32LE();
  if (id !== undefined) found.nextHopIds.add(id);
}

/** Keeps no route, so a full table costs no memory. Needs no privileges. */
export async function surveyRoutes(netlink: Netlink): Promise<RouteClass[]> {
  const classes = new Map<string, RouteClass>();
  for (const family of ['ipv4', 'ipv6'] as const) {
    await netlink.dump(
      'list the routes',
      (writer) => beginRouteDump(writer, ADDRESS_FAMILY[family]),
      (body) => {
        count(classes, family, body);
      },
    );
  }
  return [...classes.values()];
}
