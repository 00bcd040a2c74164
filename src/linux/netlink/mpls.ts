/** MPLS routes that pop their label (linux/mpls.h). */
import type { Address } from '../../base/ip.js';
import type { Netlink } from './client.js';
import { readAttributes, type MessageWriter, type Request } from './message.js';
import {
  AF_MPLS,
  beginNewRoute,
  beginRouteDump,
  RT_TABLE_MAIN,
  RTA,
  RTM_DELROUTE,
  RTMSG_SIZE,
  writeMultipath,
  writeVia,
} from './route-message.js';

const RTA_NEWDST = 19;
const RTN_UNICAST = 1;
const LABEL_BITS = 20;
const LABEL_SHIFT = 12;
const BOTTOM_OF_STACK = 0x100;

/** The kernel gives each path an equal share, and allows repeats. */
export interface LabelPath {
  readonly interfaceIndex: number;
  readonly gateway?: Address;
}

function writeKey(writer: MessageWriter, label: number, protocol: number): void {
  const entry = Buffer.alloc(4);
  entry.writeUInt32BE(label * 2 ** LABEL_SHIFT + BOTTOM_OF_STACK);
  writer.u8(AF_MPLS).u8(LABEL_BITS).u16(0);
  writer.u8(RT_TABLE_MAIN).u8(protocol).u8(0).u8(RTN_UNICAST).u32(0).attribute(RTA.DST, entry);
}

/** Creating fails with EEXIST if another program's route has the label. */
export function putLabelRoute(
  action: 'create' | 'replace',
  label: number,
  protocol: number,
  paths: readonly LabelPath[],
): Request {
  return (writer) => {
    writeKey(beginNewRoute(writer, action), label, protocol);
    writeMultipath(
      writer,
      paths,
      ({ interfaceIndex }) => ({ interfaceIndex }),
      ({ gateway }) => {
        if (gateway !== undefined) writeVia(writer, gateway);
      },
    );
  };
}

/** The kernel deletes the label's route whatever its protocol is. */
export function deleteLabelRoute(label: number): Request {
  return (writer) => {
    writeKey(writer.begin(RTM_DELROUTE, 0), label, 0);
  };
}

export interface LabelRoute {
  readonly label: number;
  readonly protocol: number;
  /** It has a single path, which puts other labels in the place of its own. */
  readonly swaps: boolean;
}

/** It lists those of every protocol. */
export function listLabelRoutes(netlink: Netlink): Promise<LabelRoute[]> {
  return netlink.dump(
    'list the MPLS routes',
    (writer) => beginRouteDump(writer, AF_MPLS),
    (body) => {
      if (body.readUInt8(0) !== AF_MPLS) return undefined;
      const attributes = readAttributes(body, RTMSG_SIZE);
      const entry = attributes.get(RTA.DST);
      const swaps = attributes.has(RTA_NEWDST);
      return entry && { label: entry.readUInt32BE() >>> LABEL_SHIFT, protocol: body.readUInt8(5), swaps };
    },
  );
}
