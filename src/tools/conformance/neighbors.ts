/** Neighbour discovery (RFC 4861) and ARP (RFC 826), for addresses that the tester's kernel does not have. */
import { addressFromBytes, addressToBytes, type Address } from '../../base/ip.js';
import { macToBytes } from '../../linux/netlink/link.js';
import { ethertypeOf, icmpv6Of, senderOf } from './frames.js';
import { ETHERNET_HEADER_SIZE, ETHERTYPE, frame, ipv6, PROTOCOL, withChecksum } from './packet.js';

const TYPE = { echoRequest: 128, echoReply: 129, solicitation: 135, advertisement: 136 };
const OPTION = { sourceAddress: 1, targetAddress: 2 };
const ROUTER_SOLICITED_OVERRIDE = 0xe0;
const ALL_ROUTERS = 'ff02::2';
const TARGET = { start: 8, end: 24 };
/** Ethernet, IPv4, their lengths, and the operation. */
const ARP_REQUEST = Buffer.from('0001080006040001', 'hex');
const ARP_REPLY = Buffer.from('0001080006040002', 'hex');
const ARP_SIZE = 28;

interface Station {
  readonly mac: string;
  readonly address: Address;
}

function icmpFrame(from: Station, to: Station, ...parts: Buffer[]): Buffer {
  const message = withChecksum(from.address, to.address, {
    protocol: PROTOCOL.icmpv6,
    bytes: Buffer.concat(parts),
  });
  return frame(ipv6({ src: from.address, dst: to.address, hopLimit: 255 }, message), {
    src: from.mac,
    dst: to.mac,
  });
}

function icmpHeader(type: number, flags = 0): Buffer {
  return Buffer.of(type, 0, 0, 0, flags, 0, 0, 0);
}

function macOption(type: number, mac: string): Buffer {
  return Buffer.concat([Buffer.of(type, 1), macToBytes(mac)]);
}

/** RFC 2464 §7. */
function group(address: Buffer): Station {
  return { address: addressFromBytes(address), mac: `3333${address.toString('hex', 12)}` };
}

function targetOf(message: Buffer): Address | undefined {
  return message.length < TARGET.end
    ? undefined
    : addressFromBytes(message.subarray(TARGET.start, TARGET.end));
}

/** The answer to a solicitation or an ARP request for an address that is ours. */
export function answerNeighbor(
  request: Buffer,
  mac: string,
  isOurs: (address: Address) => boolean,
): Buffer | undefined {
  if (ethertypeOf(request) === ETHERTYPE.arp) {
    const arp = request.subarray(ETHERNET_HEADER_SIZE);
    if (arp.length < ARP_SIZE || !arp.subarray(0, 8).equals(ARP_REQUEST)) return undefined;
    const [asker, target] = [arp.subarray(8, 18), arp.subarray(24, 28)];
    if (!isOurs(addressFromBytes(target))) return undefined;
    const own = macToBytes(mac);
    return Buffer.concat([
      asker.subarray(0, 6),
      own,
      request.subarray(12, 14),
      ARP_REPLY,
      own,
      target,
      asker,
    ]);
  }
  const icmp = icmpv6Of(request);
  // An answer to duplicate address detection would take the address from its owner.
  if (icmp?.type !== TYPE.solicitation || icmp.source === '::') return undefined;
  const target = targetOf(icmp.message);
  if (target === undefined || !isOurs(target)) return undefined;
  return icmpFrame(
    { mac, address: target },
    { mac: senderOf(request), address: icmp.source },
    icmpHeader(TYPE.advertisement, ROUTER_SOLICITED_OVERRIDE),
    addressToBytes(target),
    macOption(OPTION.targetAddress, mac),
  );
}

/** Solicits the device's address. Without one it pings all routers, since few answer a router solicitation. */
export function deviceQuery(from: Station, device: Address | undefined): Buffer {
  if (device === undefined)
    return icmpFrame(from, group(addressToBytes(ALL_ROUTERS)), icmpHeader(TYPE.echoRequest));
  const target = addressToBytes(device);
  const solicitedNode = Buffer.concat([
    addressToBytes('ff02::1:ff00:0').subarray(0, 13),
    target.subarray(13),
  ]);
  return icmpFrame(
    from,
    group(solicitedNode),
    icmpHeader(TYPE.solicitation),
    target,
    macOption(OPTION.sourceAddress, from.mac),
  );
}

export function answersDeviceQuery(reply: Buffer, from: Station, device: Address | undefined): boolean {
  const icmp = icmpv6Of(reply);
  if (icmp?.destination !== from.address) return false;
  if (device === undefined) return icmp.type === TYPE.echoReply;
  return icmp.type === TYPE.advertisement && targetOf(icmp.message) === device;
}
