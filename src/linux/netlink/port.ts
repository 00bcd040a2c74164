/** What a bond or a bridge says about itself and its ports (linux/if_link.h). */
import { readAttributes, readText } from './message.js';

const IFLA_INFO = { KIND: 1, DATA: 2, SLAVE_KIND: 4, SLAVE_DATA: 5 };
const IFLA_BOND = { MODE: 1, AD_INFO: 23 };
const IFLA_BOND_AD_INFO_AGGREGATOR = 1;
const IFLA_BOND_SLAVE = { STATE: 1, MII_STATUS: 2, AD_AGGREGATOR_ID: 6, AD_ACTOR_OPER_PORT_STATE: 7 };
const IFLA_BRPORT_STATE = 1;
const BOND_MODE_8023AD = 4;
const BOND_STATE_ACTIVE = 0;
/** The link states of a port that the bond still, or already, sends on: up, and waiting out `downdelay`. */
const BOND_LINK = { UP: 0, FAIL: 1 };
const LACP_STATE_DISTRIBUTING = 0x20;
const BR_STATE_FORWARDING = 3;

/** A device's place in its master. */
export interface Port {
  /** The master's index. */
  readonly master: number;
  /** The master would send on it. A team does not tell over rtnetlink, so there it is always true. */
  readonly enabled: boolean;
  /** Under 802.3ad. */
  readonly aggregator?: number;
}

/** Present on an 802.3ad bond. */
export interface Lacp {
  readonly activeAggregator: number | undefined;
}

type LinkInfo = ReadonlyMap<number, Buffer>;

function nested(attributes: LinkInfo, type: number): Map<number, Buffer> {
  return readAttributes(attributes.get(type) ?? Buffer.alloc(0));
}

function text(attributes: LinkInfo, type: number): string | undefined {
  const value = attributes.get(type);
  return value && readText(value);
}

/** Takes a bridge port's IFLA_PROTINFO or IFLA_INFO_SLAVE_DATA, which are alike. */
export function decodeBridgePort(master: number, data: LinkInfo): Port {
  return { master, enabled: data.get(IFLA_BRPORT_STATE)?.readUInt8() === BR_STATE_FORWARDING };
}

function decodeBondPort(master: number, data: LinkInfo): Port {
  const link = data.get(IFLA_BOND_SLAVE.MII_STATUS)?.readUInt8();
  const lacpState = data.get(IFLA_BOND_SLAVE.AD_ACTOR_OPER_PORT_STATE)?.readUInt8();
  const enabled =
    data.get(IFLA_BOND_SLAVE.STATE)?.readUInt8() === BOND_STATE_ACTIVE &&
    (link === BOND_LINK.UP || link === BOND_LINK.FAIL) &&
    (lacpState === undefined || (lacpState & LACP_STATE_DISTRIBUTING) !== 0);
  return { master, enabled, aggregator: data.get(IFLA_BOND_SLAVE.AD_AGGREGATOR_ID)?.readUInt16LE() };
}

/** `info` is the port's IFLA_LINKINFO. */
export function decodePort(master: number, info: LinkInfo): Port {
  switch (text(info, IFLA_INFO.SLAVE_KIND)) {
    case 'bond':
      return decodeBondPort(master, nested(info, IFLA_INFO.SLAVE_DATA));
    case 'bridge':
      return decodeBridgePort(master, nested(info, IFLA_INFO.SLAVE_DATA));
    default:
      return { master, enabled: true };
  }
}

export function decodeLacp(info: LinkInfo): Lacp | undefined {
  if (text(info, IFLA_INFO.KIND) !== 'bond') return undefined;
  const data = nested(info, IFLA_INFO.DATA);
  if (data.get(IFLA_BOND.MODE)?.readUInt8() !== BOND_MODE_8023AD) return undefined;
  const aggregator = nested(data, IFLA_BOND.AD_INFO).get(IFLA_BOND_AD_INFO_AGGREGATOR);
  return { activeAggregator: aggregator?.readUInt16LE() };
}
