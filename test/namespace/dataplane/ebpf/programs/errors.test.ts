import { describe, expect, test } from 'vitest';
import { frame, ipv4, ipv6, options, srh, udp, type Layer } from '../../../../support/packet.js';
import {
  along,
  cut,
  icmpv4,
  icmpv4Error,
  icmpv6,
  icmpv6Error,
  inner4,
  inner6,
  SENDER,
  withOptions,
  type IcmpHeader,
} from './packets.js';
import {
  answered,
  DISCARDED,
  FAST_PATHS,
  HOOKS,
  HOST_IPV4,
  LAST,
  MTU,
  NEXT,
  router,
  run,
  runUncounted,
  SID,
  toKernel,
  useRouter,
  withLinks,
} from './rig.js';

const { END, PSP, X, X_ALL, DT4, DT6, DT46, DX4, DX6, UN } = SID;
const TIME_EXCEEDED: IcmpHeader = [3, 0, 0];
const AT_SEGMENTS_LEFT: IcmpHeader = [4, 0, 43];
const upperLayerAt = (offset: number): IcmpHeader => [4, 4, offset];
const expiring = (fields = {}) => along([END, LAST], 1, { hopLimit: 1, ...fields });
const nothing = Buffer.alloc(0);

const probe = udp();
probe.bytes.writeUInt16BE(33440, 2);

const SILENT: [string, string, Layer][] = [
  ['a packet shorter than its Payload Length', 'truncated', cut(along([END, LAST], 1), 100)],
  [
    'an SRH longer than its packet',
    'truncated',
    ipv6({ dst: END }, cut(srh({ segments: [END, LAST], left: 1 }, udp()), 24)),
  ],
  ['half an inner header', 'truncated', along([DT6], 0, { payload: cut(inner6, 20) })],
  [
    'five extension headers',
    'header-chain-too-long',
    ipv6({ dst: DT6 }, withOptions(withOptions(options('destinationOptions', inner6)))),
  ],
  ...['ff02::1', 'fe80::1', '::1', '::'].map((next): [string, string, Layer] => [
    `the segment ${next}`,
    'invalid-segment',
    along([X, next], 1),
  ]),
  [
    'an ICMPv6 error that expires',
    'hop-limit-exceeded',
    expiring({ payload: icmpv6(SENDER, LAST, [1, 0, 0], inner6.bytes) }),
  ],
  [
    'a Redirect that expires',
    'hop-limit-exceeded',
    expiring({ payload: icmpv6(SENDER, LAST, [137, 0, 0], nothing) }),
  ],
  [
    'an ICMP error that expires',
    'hop-limit-exceeded',
    ipv6({ dst: DX4 }, ipv4({ ttl: 1 }, icmpv4([3, 0, 0], inner4.bytes))),
  ],
  [
    'multicast that expires',
    'hop-limit-exceeded',
    ipv6({ dst: DX6 }, ipv6({ dst: 'ff0e::1', hopLimit: 1 }, udp())),
  ],
  ['a packet from :: that expires', 'hop-limit-exceeded', expiring({ src: '::' })],
  [
    'a Packet Too Big about another node’s packet',
    'upper-layer-header',
    icmpv6Error(NEXT, [2, 0, 1400], along([LAST], 0), END),
  ],
];

/** The error comes from the SID, and quotes the packet as it came. */
const REFUSED: [string, string, string, Layer, IcmpHeader][] = [
  ['a hop limit of 1', 'hop-limit-exceeded', END, expiring(), TIME_EXCEEDED],
  [
    'a long packet with a hop limit of 1',
    'hop-limit-exceeded',
    END,
    expiring({ payload: udp(1401) }),
    TIME_EXCEEDED,
  ],
  [
    'a ping with a hop limit of 1',
    'hop-limit-exceeded',
    END,
    expiring({ payload: icmpv6(SENDER, LAST, [128, 0, 1], Buffer.of(1)) }),
    TIME_EXCEEDED,
  ],
  [
    'a hop limit of 1 at uN',
    'hop-limit-exceeded',
    UN,
    ipv6({ dst: 'fc00:0:7:2:3::', hopLimit: 1 }, udp()),
    TIME_EXCEEDED,
  ],
  [
    'another kind of routing header',
    'unknown-routing-type',
    END,
    along([END, LAST], 1, { routingType: 0 }),
    [4, 0, 42],
  ],
  [
    'a Last Entry past the list',
    'invalid-srh',
    END,
    along([END, LAST], 1, { lastEntry: 2 }),
    AT_SEGMENTS_LEFT,
  ],
  [
    'a Segments Left past Last Entry, after options',
    'invalid-srh',
    END,
    ipv6({ dst: END }, withOptions(srh({ segments: [NEXT, LAST], left: 3 }, udp()))),
    [4, 0, 59],
  ],
  ...[DT4, DT6, DT46, DX4, DX6].map((sid): [string, string, string, Layer, IcmpHeader] => [
    `${sid} before the last segment`,
    'segments-left',
    sid,
    along([sid, LAST], 1),
    AT_SEGMENTS_LEFT,
  ]),
  ['IPv6 at End without USD', 'upper-layer-header', END, along([END], 0), upperLayerAt(64)],
  ['IPv4 at End.DT6', 'upper-layer-header', DT6, ipv6({ dst: DT6 }, inner4), upperLayerAt(40)],
  ['IPv6 at End.DT4', 'upper-layer-header', DT4, along([DT4], 0), upperLayerAt(64)],
  ['IPv4 at End.DX6', 'upper-layer-header', DX6, ipv6({ dst: DX6 }, inner4), upperLayerAt(40)],
  ['IPv6 at End.DX4', 'upper-layer-header', DX4, along([DX4], 0), upperLayerAt(64)],
  ['UDP at End.DT46', 'upper-layer-header', DT46, ipv6({ dst: DT46 }, udp()), upperLayerAt(40)],
  ['a probe of traceroute', 'upper-layer-header', END, ipv6({ dst: END }, probe), [1, 4, 0]],
];

const big = udp(MTU + 100);
const [big6, big4, last6, last4] = [
  ipv6({}, big),
  ipv4({}, big),
  ipv6({ hopLimit: 1 }, udp()),
  ipv4({ ttl: 1 }, udp()),
];
const tooBigOnPath = (outer: Layer) => icmpv6Error(NEXT, [2, 0, 1400], outer, END);

const ANSWERED: [string, string, Layer, Layer][] = [
  ...REFUSED.map(([name, reason, sid, input, header]): [string, string, Layer, Layer] => [
    name,
    reason,
    input,
    icmpv6Error(sid, header, input),
  ]),
  ...[END, X].map((sid): [string, string, Layer, Layer] => [
    `more than the link after ${sid} takes`,
    'packet-too-big',
    along([sid, LAST], 1, { payload: big }),
    icmpv6Error(sid, [2, 0, MTU], along([sid, LAST], 0, { payload: big, hopLimit: 63 })),
  ]),
  [
    'too much IPv6 for End.DX6',
    'packet-too-big',
    ipv6({ dst: DX6 }, big6),
    icmpv6Error(DX6, [2, 0, MTU], big6),
  ],
  [
    'too much IPv4 for End.DX4',
    'packet-too-big',
    ipv6({ dst: DX4 }, big4),
    icmpv4Error(HOST_IPV4, [3, 4, MTU], big4),
  ],
  [
    'an inner hop limit of 1',
    'hop-limit-exceeded',
    ipv6({ dst: DX6 }, last6),
    icmpv6Error(DX6, TIME_EXCEEDED, last6),
  ],
  [
    'an inner TTL of 1',
    'hop-limit-exceeded',
    ipv6({ dst: X_ALL }, last4),
    icmpv4Error(HOST_IPV4, [11, 0, 0], last4),
  ],
  [
    'a Packet Too Big about IPv6 that we encapsulated',
    'packet-too-big',
    tooBigOnPath(along([NEXT, LAST], 1, { src: END })),
    icmpv6Error(END, [2, 0, 1320], inner6),
  ],
  [
    'a Packet Too Big about IPv4 that we encapsulated',
    'packet-too-big',
    tooBigOnPath(ipv6({ src: END, dst: LAST }, inner4)),
    icmpv4Error(HOST_IPV4, [3, 4, 1360], inner4),
  ],
];

const echo = (type: number, src: string, dst: string, size = 57) =>
  icmpv6(src, dst, [type, 0, 0x12340001], Buffer.alloc(size, 7));

useRouter();

describe.each(HOOKS)('on %s', (hook) => {
  test.each(SILENT)('%s is dropped as %s, with no error', (_, reason, input) => {
    expect(run(hook, frame(input))).toMatchObject({ verdict: 'drop', counted: [], drops: [reason] });
  });

  test.each(ANSWERED)('%s is counted as %s, and answered with an error', (_, reason, input, error) => {
    expect(run(hook, frame(input))).toEqual({ ...answered(error)(hook), counted: [], drops: [reason] });
  });

  test('a discard route is counted, and left to the kernel', () => {
    expect(run(hook, frame(along([END, DISCARDED], 1)))).toMatchObject({
      ...toKernel(along([END, DISCARDED], 0))(hook),
      drops: ['discard-route'],
    });
  });

  test('errors stop after a burst, and what is held back is counted', () => {
    const input = frame(expiring());
    const limited = () => router.tables.counters().drops.get('icmp-rate-limited');
    run(hook, input);
    const before = limited();
    let sent = 1;
    while (sent < 100_000 && runUncounted(hook, input).verdict !== 'drop') sent++;
    expect(sent).toBeGreaterThanOrEqual(50);
    expect(limited()).toBe(before + 1);
  });

  test.each([END, PSP, X, DT4, DX6, UN])('%s answers ping', (sid) => {
    const request = ipv6({ dst: sid, hopLimit: 1 }, echo(128, SENDER, sid, 2001));
    expect(run(hook, frame(request))).toEqual({
      ...answered(ipv6({ src: sid, dst: SENDER }, echo(129, sid, SENDER, 2001)))(hook),
      counted: [{ name: sid, packets: 1, bytes: request.bytes.length }],
      drops: [],
    });
  });

  test('the answer to a ping along segments has no SRH', () => {
    expect(run(hook, frame(along([NEXT, END], 0, { payload: echo(128, SENDER, END) })))).toMatchObject(
      answered(ipv6({ src: END, dst: SENDER }, echo(129, END, SENDER)))(hook),
    );
  });
});

test.each(FAST_PATHS)('on %s, a link-local sender is answered on its link', (hook) => {
  const reply = ipv6({ src: END, dst: 'fe80::2' }, echo(129, END, 'fe80::2'));
  expect(run(hook, frame(ipv6({ src: 'fe80::2', dst: END }, echo(128, 'fe80::2', END))))).toMatchObject({
    verdict: 'redirect',
    frame: frame(reply, { dst: '02:00:00:00:00:99', src: '00:00:00:00:00:00' }),
  });
});

test('an IPv4 error that XDP leaves to the kernel has a source that is not the host’s', () => {
  const input = frame(tooBigOnPath(ipv6({ src: END, dst: LAST }, inner4)));
  withLinks({ native: [1] }, () => {
    expect(run('xdp', input)).toMatchObject(toKernel(icmpv4Error('192.0.0.8', [3, 4, 1360], inner4))('xdp'));
  });
});
