/** What the forwarding benchmarks send, and what has to come out. Every frame goes in with 142 bytes. */
import { localSid } from '../../test/namespace/dataplane/ebpf/desired-state.js';
import { ipv6, srh, udp, type Layer } from '../../test/support/packet.js';

export const NEIGHBOR = '2001:db8:b::2';
export const REMOTE_LOCATORS = ['fc00:0:2::/48', 'fc00:0:3::/48'];
const SOURCE = 'fc00:0:1:1::';
const END_X = 'fc00:0:1:e000::';
const SEGMENTS = ['fc00:0:2:1::', 'fc00:0:3:1::'];
const STEERED = '2001:db8:2::/64';
const FLOWS = 250;

export interface Passage {
  readonly sent: Layer;
  readonly expected: Layer;
  /** The headend chooses the outer flow label and hop limit. */
  readonly isEncapsulated?: boolean;
}

const endSid = (index: number) => `fc00:0:1:${(index + 1).toString(16)}::`;
const flows = (count: number, passage: (flow: number) => Passage) =>
  Array.from({ length: count }, (_, flow) => passage(flow));

function along(segments: string[], left: number, hopLimit: number, flow: number): Layer {
  const outer = { dst: segments.at(-1 - left), hopLimit, flowLabel: flow + 1 };
  return ipv6(outer, srh({ segments, left }, ipv6({}, udp(0))));
}

function through(sid: string, flow: number): Passage {
  const segments = [sid, SEGMENTS[1]];
  return { sent: along(segments, 1, 64, flow), expected: along(segments, 0, 63, flow) };
}

/** For another router's SID, so plain IPv6 to this one. */
export const transit = (hops = 1) =>
  flows(FLOWS, (flow) => ({
    sent: along(SEGMENTS, 1, 64, flow),
    expected: along(SEGMENTS, 1, 64 - hops, flow),
  }));

/** Spread over so many SIDs, in strides, so that neighbours in a table do not follow each other. */
export const end = (sids = 10, count = FLOWS) =>
  flows(count, (flow) => through(endSid((flow * 7919) % sids), flow));

export const endX = () => flows(FLOWS, (flow) => through(END_X, flow));

/** seg6 takes its hop from the outer header alone. */
export const encaps = (innerHops = 1) =>
  flows(FLOWS, (flow) => {
    const inner = (hopLimit: number) => ipv6({ hopLimit, flowLabel: flow + 1 }, udp(80));
    const header = srh({ segments: SEGMENTS, left: 1 }, inner(64 - innerHops));
    return {
      sent: inner(64),
      expected: ipv6({ src: SOURCE, dst: SEGMENTS[0] }, header),
      isEncapsulated: true,
    };
  });

/** One End.X, one policy, and so many End SIDs. */
export function intentWith(sids: number) {
  const lists = [{ id: 'only', segments: SEGMENTS, weight: 1 }];
  return {
    sids: [
      ...Array.from({ length: sids }, (_, index) => localSid(endSid(index), 'End')),
      localSid(END_X, 'End.X', [], { interface: 'out', gateway: NEIGHBOR }),
    ],
    encapsulations: [{ policy: 'bench', steer: [STEERED], source: SOURCE, lists }],
    locators: ['fc00:0:1::/48'],
    interfaces: ['in', 'out'],
  };
}

/** The same as `intentWith(10)`, for `ip`. */
export const SEG6_COMMANDS = [
  `sr tunsrc set ${SOURCE}`,
  ...Array.from(
    { length: 10 },
    (_, index) => `route add ${endSid(index)} encap seg6local action End dev out`,
  ),
  `route add ${END_X} encap seg6local action End.X nh6 ${NEIGHBOR} dev out`,
  `route add ${STEERED} encap seg6 mode encap segs ${SEGMENTS.join(',')} dev out`,
];
