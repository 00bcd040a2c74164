import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { DEPTHS } from '../../../src/dataplane/ebpf/layout.js';
import { Tables } from '../../../src/dataplane/ebpf/tables.js';
import { BpfObject, runProgram } from '../../../src/linux/bpf/object.js';
import { builtFile } from '../../../src/linux/native.js';
import { Namespace } from '../../support/namespace.js';
import { frame, ipv4, ipv6, options, srh, udp, type Layer } from '../../support/packet.js';
import { localSid } from './intent.js';

const VERDICT = { pass: -1, drop: 2, redirect: 7 };
const ENTRY = 20;
const TO_NEIGHBOR = { dst: '02:00:00:00:00:02', src: '02:00:00:00:00:01' };
const TO_KERNEL = { dst: '02:00:00:00:00:03' };

const [END, PSP, USP, USD, X, X_ALL, DT4, DT6, DT46] = [1, 2, 3, 4, 5, 6, 7, 8, 9].map(
  (n) => `fc00:0:1:${n}::`,
);
const [NEXT, LAST, DISCARDED] = ['fc00:0:2:1::', 'fc00:0:3:1::', 'fc00:0:1:dead::'];
const far = (count: number) => Array.from({ length: count }, (_, index) => `fc00:0:2:${index + 1}::`);
const nextHop = { interface: 'out', gateway: 'fe80::2' };
const SIDS = [
  localSid(END, 'End'),
  localSid(PSP, 'End', ['psp']),
  localSid(USP, 'End', ['usp']),
  localSid(USD, 'End', ['usd']),
  localSid(X, 'End.X', [], nextHop),
  localSid(X_ALL, 'End.X', ['psp', 'usp', 'usd'], nextHop),
  localSid(DT4, 'End.DT4'),
  localSid(DT6, 'End.DT6'),
  localSid(DT46, 'End.DT46'),
];
const POLICIES = [1, 2, 3, DEPTHS.encaps].map((depth) => ({
  policy: `depth ${depth}`,
  steer: [`2001:db8:90:${depth}::/64`, `10.${depth}.0.0/16`],
  source: END,
  segments: far(depth),
}));

const inner6 = ipv6({}, udp());
const inner4 = ipv4({}, udp());

/** A packet on its way through the segments, with `left` of them to go. */
function along(
  segments: string[],
  left: number,
  { payload = inner6, hopLimit = 64, ...fields }: Fields = {},
) {
  return ipv6({ dst: segments.at(-1 - left), hopLimit }, srh({ segments, left, ...fields }, payload));
}
type Fields = { payload?: Layer; hopLimit?: number; lastEntry?: number; routingType?: number; tlvs?: Buffer };

const onward = (packet: Layer) => frame(packet, TO_NEIGHBOR);
const toKernel = (packet: Layer) => frame(packet, TO_KERNEL);
const tlvs = Buffer.of(4, 6, 0, 0, 0, 0, 0, 0);
const withOptions = (payload: Layer) => options('hopByHop', options('destinationOptions', payload));
const longest = far(DEPTHS.segmentsLeft);

// The Ethernet header of a cross-connected packet is written after the program has run.
const FORWARDED: [string, string, Layer, Buffer][] = [
  [
    'End goes on to the next segment',
    END,
    along([END, NEXT, LAST], 2),
    onward(along([END, NEXT, LAST], 1, { hopLimit: 63 })),
  ],
  [
    'End keeps a spent SRH and its TLVs',
    END,
    along([END, LAST], 1, { tlvs }),
    onward(along([END, LAST], 0, { tlvs, hopLimit: 63 })),
  ],
  [
    'End takes the advertised Segments Left, in a reduced SRH',
    END,
    ipv6({ dst: END }, srh({ segments: longest, left: longest.length }, udp())),
    onward(along(longest, longest.length - 1, { payload: udp(), hopLimit: 63 })),
  ],
  [
    'End leaves a second local SID to the kernel, which spends the hop',
    END,
    along([END, DT6], 1),
    toKernel(along([END, DT6], 0)),
  ],
  [
    'PSP pops at the penultimate segment',
    PSP,
    along([PSP, LAST], 1),
    onward(ipv6({ dst: LAST, hopLimit: 63 }, inner6)),
  ],
  [
    'PSP does not pop earlier',
    PSP,
    along([PSP, NEXT, LAST], 2),
    onward(along([PSP, NEXT, LAST], 1, { hopLimit: 63 })),
  ],
  [
    'PSP pops an SRH of the advertised depth',
    PSP,
    along([...far(DEPTHS.endPop - 2), PSP, LAST], 1),
    onward(ipv6({ dst: LAST, hopLimit: 63 }, inner6)),
  ],
  [
    'PSP keeps the headers before the SRH',
    PSP,
    ipv6({ dst: PSP }, withOptions(srh({ segments: [PSP, LAST], left: 1 }, udp()))),
    onward(ipv6({ dst: LAST, hopLimit: 63 }, withOptions(udp()))),
  ],
  ['USD exposes IPv6', USD, along([NEXT, USD], 0), toKernel(inner6)],
  ['USD exposes IPv4', USD, along([USD], 0, { payload: inner4 }), toKernel(inner4)],
  [
    'End.X needs no route to the next segment',
    X,
    along([X, DISCARDED], 1),
    frame(along([X, DISCARDED], 0, { hopLimit: 63 })),
  ],
  ['End.X pops with PSP', X_ALL, along([X_ALL, LAST], 1), frame(ipv6({ dst: LAST, hopLimit: 63 }, inner6))],
  ['End.X forwards IPv6 with USD', X_ALL, along([X_ALL], 0), frame(ipv6({ hopLimit: 63 }, udp()))],
  [
    'End.X forwards IPv4 with USD',
    X_ALL,
    along([X_ALL], 0, { payload: inner4 }),
    frame(ipv4({ ttl: 63 }, udp())),
  ],
  [
    'End.DT6 removes an SRH of the advertised depth',
    DT6,
    along([...far(DEPTHS.endDecap - 1), DT6], 0),
    toKernel(inner6),
  ],
  ['End.DT4 needs no SRH', DT4, ipv6({ dst: DT4 }, inner4), toKernel(inner4)],
  ['End.DT46 needs no SRH', DT46, ipv6({ dst: DT46 }, inner6), toKernel(inner6)],
  [
    'End.DT46 removes every extension header',
    DT46,
    ipv6({ dst: DT46 }, withOptions(srh({ segments: [DT46], left: 0 }, inner4))),
    toKernel(inner4),
  ],
  [
    'the last hop of the limit is enough to decapsulate',
    DT6,
    along([DT6], 0, { hopLimit: 1 }),
    toKernel(inner6),
  ],
];

const cut = ({ protocol, bytes }: Layer, length: number) => ({ protocol, bytes: bytes.subarray(0, length) });

const DROPPED: [string, string, Layer][] = [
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
  ['another kind of routing header', 'unknown-routing-type', along([END, LAST], 1, { routingType: 0 })],
  ['a Last Entry past the list', 'invalid-srh', along([END, LAST], 1, { lastEntry: 2 })],
  [
    'a Segments Left past Last Entry',
    'invalid-srh',
    ipv6({ dst: END }, srh({ segments: [NEXT, LAST], left: 3 }, udp())),
  ],
  ...['ff02::1', 'fe80::1', '::1', '::'].map((next): [string, string, Layer] => [
    `the segment ${next}`,
    'invalid-segment',
    along([X, next], 1),
  ]),
  ['a hop limit of 1', 'hop-limit-exceeded', along([END, LAST], 1, { hopLimit: 1 })],
  [
    'an inner TTL of 1 at End.X',
    'hop-limit-exceeded',
    along([X_ALL], 0, { payload: ipv4({ ttl: 1 }, udp()) }),
  ],
  ['End.DT6 before the last segment', 'segments-left', along([DT6, LAST], 1)],
  ['more than the link of an End.X takes', 'packet-too-big', along([X, LAST], 1, { payload: udp(3000) })],
];

const NOT_TAKEN: [string, Layer][] = [
  ['IPv6 at End without USD', along([END], 0)],
  ['IPv4 at End.DT6', along([DT6], 0, { payload: inner4 })],
  ['IPv6 at End.DT4', along([DT4], 0)],
  ['UDP at End.DT46', ipv6({ dst: DT46 }, udp())],
];

let namespace: Namespace;
let object: BpfObject;
let tables: Tables;

beforeAll(() => {
  namespace = new Namespace({ keep: true });
  namespace.sysctl('net.ipv6.conf.all.forwarding=1');
  for (const command of [
    `link add out index 10 address ${TO_NEIGHBOR.src} mtu 2500 up type veth peer name far`,
    `link add entry index ${ENTRY} up type veth peer name return index 21`,
    'link set far up',
    'link set return up',
    `neigh add fe80::2 lladdr ${TO_NEIGHBOR.dst} dev out`,
    'route add fc00::/16 via fe80::2 dev out',
    'route add blackhole fc00:0:1::/48',
    `route add ${DT6} dev entry`,
  ]) {
    namespace.ip(command);
  }
  namespace.enter();
  object = new BpfObject(builtFile('ebpf/tc.bpf.o'));
  tables = new Tables(object);
  tables.setSettings({ entryIndex: ENTRY, returnIndex: 21, returnMac: TO_KERNEL.dst });
  tables.setSids(SIDS, new Map([['out', { name: 'out', index: 10, up: true, mtu: 2500, addresses: [] }]]));
  tables.setPolicies(POLICIES);
});

afterAll(async () => {
  object?.close();
  await namespace.destroy();
});

/** What came out, with each counter that moved. */
function run(program: string, input: Buffer) {
  const before = tables.counters();
  const result = runProgram(object.program(program), input, program === 'sr6_routed' ? ENTRY : 10);
  const after = tables.counters();
  const counted = (['sids', 'policies'] as const).flatMap((kind) =>
    [...after[kind]].flatMap(([name, { packets, bytes }]) => {
      const old = before[kind].get(name)!;
      return packets === old.packets
        ? []
        : { name, packets: packets - old.packets, bytes: bytes - old.bytes };
    }),
  );
  const drops = [...after.drops].filter(([reason, count]) => count !== before.drops.get(reason));
  return { ...result, counted, drops: drops.map(([reason]) => reason) };
}

describe.each(['sr6_fabric', 'sr6_routed'])('%s', (program) => {
  test.each(FORWARDED)('%s', (_, sid, input, output) => {
    expect(run(program, frame(input))).toEqual({
      verdict: VERDICT.redirect,
      frame: output,
      counted: [{ name: sid, packets: 1, bytes: input.bytes.length }],
      drops: [],
    });
  });

  test.each(DROPPED)('drops %s as %s', (_, reason, input) => {
    expect(run(program, frame(input))).toMatchObject({ verdict: VERDICT.drop, drops: [reason] });
  });

  test.each([
    ['discard-route', [END, DISCARDED], udp()],
    ['packet-too-big', [END, LAST], udp(3000)],
  ])('counts %s, and leaves the ICMP error to the kernel', (reason, segments, payload) => {
    expect(run(program, frame(along(segments, 1, { payload })))).toMatchObject({
      frame: toKernel(along(segments, 0, { payload })),
      drops: [reason],
    });
  });
});

describe('on a fabric link', () => {
  test.each<[string, Buffer]>([
    ['IPv4', frame(inner4)],
    ['a packet for another node', frame(along([NEXT, END], 1))],
    ['an address in our locator that is no SID', frame(along([DISCARDED, LAST], 1))],
    ['a frame for another MAC address', frame(along([END, LAST], 1), TO_NEIGHBOR)],
    ...NOT_TAKEN.map(([name, packet]): [string, Buffer] => [name, frame(packet)]),
  ])('%s passes untouched', (_, input) => {
    expect(run('sr6_fabric', input)).toEqual({ verdict: VERDICT.pass, frame: input, counted: [], drops: [] });
  });

  test('USP removes the SRH before the host sees the packet', () => {
    expect(run('sr6_fabric', frame(along([NEXT, USP], 0, { payload: udp() })))).toMatchObject({
      verdict: VERDICT.pass,
      frame: frame(ipv6({ dst: USP }, udp())),
    });
  });
});

describe('on the entry device', () => {
  const flowLabelOf = (output: Buffer) => output.readUInt32BE(14) & 0xfffff;

  describe.each(POLICIES)('H.Encaps at $policy', ({ policy, segments }) => {
    const depth = segments.length;
    test.each([
      ['IPv6', ipv6({ dst: `2001:db8:90:${depth}::1`, trafficClass: 0xb9 }, udp())],
      ['IPv4', ipv4({ dst: `10.${depth}.0.1`, tos: 0xb9 }, udp())],
    ])('wraps %s', (_, inner) => {
      const result = run('sr6_routed', frame(inner));
      const outer = { src: END, dst: segments[0], trafficClass: 0xb9, flowLabel: flowLabelOf(result.frame) };
      expect(result).toEqual({
        verdict: VERDICT.redirect,
        frame: onward(ipv6(outer, srh({ segments, left: depth - 1 }, inner))),
        counted: [{ name: policy, packets: 1, bytes: inner.bytes.length }],
        drops: [],
      });
    });
  });

  test('the flow label follows the inner flow', () => {
    const label = (host: number, size: number) =>
      flowLabelOf(run('sr6_routed', frame(ipv4({ dst: `10.1.0.${host}` }, udp(size)))).frame);
    expect(label(1, 16)).toBe(label(1, 32));
    expect(new Set([1, 2, 3, 4].map((host) => label(host, 16))).size).toBeGreaterThan(1);
  });

  test.each<[string, string, Layer]>([
    ...NOT_TAKEN.map(([name, packet]): [string, string, Layer] => [name, 'upper-layer-header', packet]),
    ['a destination that nothing steers', 'no-entry', inner6],
    ['IPv6 that begins with the bytes of a steered IPv4 prefix', 'no-entry', ipv6({ dst: 'a01::1' }, udp())],
    [
      'our own encapsulation',
      'steering-loop',
      ipv6({ src: END, dst: '2001:db8:90:1::1' }, srh({ segments: [LAST], left: 0 }, inner6)),
    ],
  ])('drops %s as %s', (_, reason, input) => {
    expect(run('sr6_routed', frame(input))).toMatchObject({
      verdict: VERDICT.drop,
      counted: [],
      drops: [reason],
    });
  });
});
