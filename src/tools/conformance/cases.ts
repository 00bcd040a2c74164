/** The packets to send to a SID. model.ts says what must become of them. */
import { addressToBigInt, ipv6FromBigInt, type Address, type IpFamily } from '../../base/ip.js';
import { HOSTS, IPV4_SOURCE, NEXT_CSID_LENGTH, segment, type Side } from './addresses.js';
import { decapsulates } from './model.js';
import { ipv4, ipv6, options, srh, udp, withChecksum, type Layer, type SrhFields } from './packet.js';
import { crossConnects, isEndpoint, lowBits, type CsidFormat, type DeviceSid } from './sids.js';

/** What tells one test packet from all others. */
export interface Stamp {
  readonly source: Address;
  readonly data: Buffer;
}

export interface TestCase {
  readonly name: string;
  readonly build: (stamp: Stamp) => Layer;
}

interface Shape {
  readonly destination?: Address;
  readonly hopLimit?: number;
  /** Put Hop-by-Hop and Destination Options headers first. */
  readonly options?: boolean;
  readonly srh?: SrhFields;
  /** IPv6 by default. */
  readonly payload?: IpFamily | 'udp';
  readonly innerTo?: Side;
  readonly innerHopLimit?: number;
}

type Shapes = Record<string, Shape>;

/** The inner and outer headers have the same value, so the uniform and pipe models (RFC 2983) agree. */
const TRAFFIC_CLASS = 0x28;
/** A PadN, and a type for experiments that does not change en route (RFC 8754 §2.1). */
const TLVS = Buffer.of(4, 2, 0, 0, 124, 2, 0xab, 0xcd);
const EXPERIMENTAL_ROUTING_TYPE = 253;
const FAMILY_NAMES = { ipv6: 'IPv6', ipv4: 'IPv4' };
const NEXT = segment('receive', 1);
const LAST = segment('receive', 2);
const PREVIOUS = segment('send', 1);

function buildPayload(shape: Shape, destination: Address, { source, data }: Stamp): Layer {
  const { payload = 'ipv6', innerTo = 'receive', innerHopLimit: hopLimit = 64 } = shape;
  if (payload === 'udp') return withChecksum(source, shape.srh?.segments.at(-1) ?? destination, udp(data));
  const src = payload === 'ipv6' ? source : IPV4_SOURCE;
  const dst = HOSTS[innerTo][payload];
  const datagram = withChecksum(src, dst, udp(data));
  return payload === 'ipv6'
    ? ipv6({ src, dst, hopLimit, trafficClass: TRAFFIC_CLASS, flowLabel: 0x6789a }, datagram)
    : ipv4({ src, dst, ttl: hopLimit, tos: TRAFFIC_CLASS }, datagram);
}

function testCase(name: string, to: Address, shape: Shape): TestCase {
  const { destination: dst = to, hopLimit } = shape;
  const build = (stamp: Stamp): Layer => {
    let rest = buildPayload(shape, dst, stamp);
    if (shape.srh) rest = srh(shape.srh, rest);
    if (shape.options) rest = options('hopByHop', options('destinationOptions', rest));
    return ipv6({ src: stamp.source, dst, hopLimit, trafficClass: TRAFFIC_CLASS, flowLabel: 0x12345 }, rest);
  };
  return { name, build };
}

function segmentShapes({ sid }: DeviceSid): Shapes {
  const middle = { segments: [sid, NEXT, LAST], left: 2 };
  const penultimate = { segments: [PREVIOUS, sid, LAST], left: 1 };
  const many = Array.from({ length: 7 }, (_, index) => segment('receive', index + 1));
  return {
    'two segments left': { srh: middle },
    'one segment left': { srh: penultimate },
    'one segment left, IPv4 inside': { srh: penultimate, payload: 'ipv4' },
    'one segment left, UDP inside': { srh: penultimate, payload: 'udp' },
    'eight segments': { srh: { segments: [sid, ...many], left: many.length } },
    'reduced SRH, two segments left': { srh: { segments: [NEXT, LAST], left: 2 } },
    'reduced SRH, one segment left': { srh: { segments: [LAST], left: 1 } },
    'tag and TLVs, two segments left': { srh: { ...middle, tag: 0x1234, tlvs: TLVS } },
    'tag and TLVs, one segment left': { srh: { ...penultimate, tag: 0x1234, tlvs: TLVS } },
    'options, two segments left': { srh: middle, options: true },
    'options, one segment left': { srh: penultimate, options: true },
    'next segment routed to the sender': { srh: { segments: [sid, segment('send', 2), LAST], left: 2 } },
    'hop limit 2': { srh: middle, hopLimit: 2 },
    'hop limit 1': { srh: middle, hopLimit: 1 },
    'Last Entry beyond the header': { srh: { ...middle, lastEntry: 3 } },
    'Segments Left beyond Last Entry': { srh: { ...middle, left: 4 } },
    'unknown routing type': { srh: { ...middle, routingType: EXPERIMENTAL_ROUTING_TYPE } },
  };
}

function lastSegmentShapes(own: DeviceSid): Shapes {
  const last = { segments: [PREVIOUS, own.sid], left: 0 };
  const shapes: Shapes = {};
  const families: IpFamily[] = decapsulates(own, 'ipv6') ? ['ipv6', 'ipv4'] : ['ipv4', 'ipv6'];
  for (const payload of families) {
    const inside = `${FAMILY_NAMES[payload]} inside`;
    shapes[`last segment, ${inside}`] = { payload, srh: last };
    shapes[`no SRH, ${inside}`] = { payload };
    if (!decapsulates(own, payload)) continue;
    shapes[`options and TLVs, ${inside}`] = { payload, srh: { ...last, tlvs: TLVS }, options: true };
    shapes[`${inside}, routed to the sender`] = { payload, srh: last, innerTo: 'send' };
    if (!crossConnects(own))
      shapes[`${inside}, with one hop left`] = { payload, srh: last, innerHopLimit: 1 };
    if (!isEndpoint(own))
      shapes[`one segment left, ${inside}`] = { payload, srh: { segments: [own.sid, LAST], left: 1 } };
  }
  shapes['last segment, UDP inside'] = { payload: 'udp', srh: last };
  return shapes;
}

function csidShapes(own: DeviceSid, { blockLength, csidLength }: CsidFormat, nextCsid: number): Shapes {
  const restLength = 128 - blockLength - csidLength - NEXT_CSID_LENGTH;
  const withArgument = (argument: bigint): Address => ipv6FromBigInt(addressToBigInt(own.sid) | argument);
  const next = BigInt(nextCsid) << BigInt(restLength);
  const destination = withArgument(next);
  const full = withArgument(next | lowBits(0x1111_2222_3333_4444_5555_6666_7777n, restLength));
  return {
    'next CSID, no SRH': { destination },
    'next CSID, IPv4 inside': { destination, payload: 'ipv4' },
    'next CSID, full container': { destination: full },
    'next CSID, one segment left': { destination, srh: { segments: [destination, LAST], left: 1 } },
    'next CSID, no segment left': { destination, srh: { segments: [PREVIOUS, destination], left: 0 } },
    'next CSID, options': { destination, options: true },
    'next CSID, hop limit 1': { destination, hopLimit: 1 },
    // The device has no route for what this becomes.
    ...(crossConnects(own) && { 'only the last argument bit set': { destination: withArgument(1n) } }),
  };
}

/** The first case is the simplest one that the SID forwards. */
export function casesOf(own: DeviceSid, nextCsid: number): TestCase[] {
  const shapes = {
    ...(isEndpoint(own) && segmentShapes(own)),
    ...lastSegmentShapes(own),
    ...(own.format && csidShapes(own, own.format, nextCsid)),
  };
  return Object.entries(shapes).map(([name, shape]) => testCase(name, own.sid, shape));
}

/** Plain IPv6, which only needs a route. */
export function transitCase(destination: Address): TestCase {
  return testCase(`transit to ${destination}`, destination, { payload: 'udp' });
}
