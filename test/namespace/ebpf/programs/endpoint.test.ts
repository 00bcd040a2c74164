import { describe, expect, test } from 'vitest';
import { DEPTHS } from '../../../../src/dataplane/ebpf/layout.js';
import { frame, ipv4, ipv6, srh, udp, type Layer } from '../../../support/packet.js';
import { along, far, inner4, inner6, withOptions } from './packets.js';
import {
  FAST_PATHS,
  HOOKS,
  HOST,
  LAST,
  NEXT,
  DISCARDED,
  SID,
  TO_NEIGHBOR,
  crossConnected,
  onward,
  run,
  runUncounted,
  toKernel,
  untouched,
  useRouter,
  withLinks,
  mixes,
  UNRESOLVED,
  type Way,
} from './rig.js';

const { END, PSP, USP, USD, X, X_ALL, DT4, DT6, DT46, DX4, DX6, UN, UA, UDT } = SID;
const tlvs = Buffer.of(4, 6, 0, 0, 0, 0, 0, 0);
const longest = far(DEPTHS.segmentsLeft);

const FORWARDED: [string, string, Layer, Way][] = [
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
    'End.X sends to its neighbour',
    X,
    along([X, LAST], 1),
    crossConnected(along([X, LAST], 0, { hopLimit: 63 })),
  ],
  [
    'End.X pops with PSP',
    X_ALL,
    along([X_ALL, LAST], 1),
    crossConnected(ipv6({ dst: LAST, hopLimit: 63 }, inner6)),
  ],
  ['End.X forwards IPv6 with USD', X_ALL, along([X_ALL], 0), crossConnected(ipv6({ hopLimit: 63 }, udp()))],
  [
    'End.X forwards IPv4 with USD',
    X_ALL,
    along([X_ALL], 0, { payload: inner4 }),
    crossConnected(ipv4({ ttl: 63 }, udp())),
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

  [
    'End.DX6 sends IPv6 to its neighbour',
    DX6,
    along([DX6], 0),
    crossConnected(ipv6({ hopLimit: 63 }, udp())),
  ],
  [
    'End.DX4 sends IPv4 to its neighbour',
    DX4,
    ipv6({ dst: DX4 }, inner4),
    crossConnected(ipv4({ ttl: 63 }, udp())),
  ],
  [
    'uN shifts 16 bits, and needs no SRH',
    UN,
    ipv6({ dst: 'fc00:0:7:2:3:4:5:6' }, inner6),
    onward(ipv6({ dst: 'fc00:0:2:3:4:5:6:0', hopLimit: 63 }, inner6)),
  ],
  [
    'uN leaves the SRH alone while it has an argument',
    UN,
    along(['fc00:0:7:2::', LAST], 1),
    onward(
      ipv6({ dst: 'fc00:0:2::', hopLimit: 63 }, srh({ segments: ['fc00:0:7:2::', LAST], left: 1 }, inner6)),
    ),
  ],
  [
    'uN without an argument takes the next container',
    UN,
    along([UN, LAST], 1),
    onward(ipv6({ dst: LAST, hopLimit: 63 }, inner6)),
  ],
  ['uN decapsulates with USD', UN, ipv6({ dst: UN }, inner4), toKernel(inner4)],
  [
    'uA wins over uN, and shifts 32 bits',
    UA,
    ipv6({ dst: 'fc00:0:7:e000:2:3:4:5' }, inner6),
    crossConnected(ipv6({ dst: 'fc00:0:2:3:4:5::', hopLimit: 63 }, inner6)),
  ],
  ['a plain SID wins over uN', UDT, ipv6({ dst: UDT }, inner6), toKernel(inner6)],
];

const once = (name: string, input: Layer) => ({ name, packets: 1, bytes: input.bytes.length });

const SPREAD = 'fc00:0:8:1::';

useRouter(
  'neigh add fe80::3 lladdr 02:00:00:00:00:04 dev out',
  `route add ${SPREAD} nexthop via fe80::2 dev out nexthop via fe80::3 dev out`,
);

describe.each(HOOKS)('on %s', (hook) => {
  test.each(FORWARDED)('%s', (_, sid, input, way) => {
    expect(run(hook, frame(input))).toEqual({ ...way(hook), counted: [once(sid, input)], drops: [] });
  });

  test.each([false, true])('every mix of flavours does what each does alone (End.X: %s)', (connects) => {
    for (const { sid, behavior } of mixes.filter(({ nextHop }) => !!nextHop === connects)) {
      const has = (flavor) => behavior.flavors.includes(flavor);
      const sent = has('psp')
        ? ipv6({ dst: LAST, hopLimit: 63 }, inner6)
        : along([sid, LAST], 0, { hopLimit: 63 });
      expect(run(hook, frame(along([sid, LAST], 1)))).toMatchObject(
        (connects ? crossConnected : onward)(sent)(hook),
      );
      const last = run(hook, frame(along([sid], 0)));
      const exposed = connects ? crossConnected(ipv6({ hopLimit: 63 }, udp())) : toKernel(inner6);
      if (has('usd')) expect(last).toMatchObject(exposed(hook));
      // The Parameter Problem's pointer shows whether the SRH was still there.
      else expect(last.frame.readUInt32BE(58)).toBe(has('usp') ? 40 : 64);
    }
  });

  test('flow labels spread packets over equal paths, and each keeps to one', () => {
    const neighborOf = (flowLabel: number) => {
      const packet = ipv6({ dst: END, flowLabel }, srh({ segments: [END, SPREAD], left: 1 }, inner6));
      return runUncounted(hook, frame(packet)).frame[5];
    };
    const labels = Array.from({ length: 64 }, (_, index) => index + 1);
    expect(new Set(labels.map(neighborOf))).toEqual(new Set([2, 4]));
    expect(labels.map(neighborOf)).toEqual(labels.map(neighborOf));
  });

  test('a packet to an unresolved neighbour goes to the kernel, with a hop for it to spend', () => {
    const segments = [END, UNRESOLVED];
    // The entry device's packets have no link here, and tc resolves the neighbour for those.
    const way =
      hook === 'entry' ? crossConnected(along(segments, 0, { hopLimit: 63 })) : toKernel(along(segments, 0));
    expect(run(hook, frame(along(segments, 1)))).toMatchObject(way(hook));
  });
});

describe('two of our SIDs in a row', () => {
  const input = along([END, PSP, LAST], 2);

  test('take one run of XDP', () => {
    expect(run('xdp', frame(input))).toEqual({
      ...onward(ipv6({ dst: LAST, hopLimit: 62 }, inner6))('xdp'),
      counted: [once(END, input), once(PSP, input)],
      drops: [],
    });
  });

  test('take tc round to the entry device', () => {
    expect(run('tc', frame(input))).toMatchObject({
      verdict: 'redirect',
      frame: frame(along([END, PSP, LAST], 1, { hopLimit: 63 })),
      counted: [once(END, input)],
    });
  });
});

describe.each(FAST_PATHS)('on %s', (hook) => {
  const plain = frame(along([END, LAST], 1));
  test.each<[string, Buffer]>([
    ['IPv4', frame(inner4)],
    ['a packet for another node', frame(along([NEXT, END], 1))],
    ['an address in our locator that is no SID', frame(along([DISCARDED, LAST], 1))],
    ['an address of the host under uN', frame(ipv6({ dst: HOST }, udp()))],
    ['a multicast source', frame(along([END, LAST], 1, { src: 'ff02::1' }))],
    ['a link-local source at End.X', frame(along([X, LAST], 1, { src: 'fe80::9' }))],
    ['a frame for another MAC address', frame(along([END, LAST], 1), TO_NEIGHBOR)],
    [
      'a frame with a VLAN tag',
      Buffer.concat([plain.subarray(0, 12), Buffer.of(0x81, 0, 0, 7), plain.subarray(12)]),
    ],
    ['a frame with bytes after its packet', Buffer.concat([plain, Buffer.alloc(4)])],
  ])('%s passes untouched', (_, input) => {
    withLinks({ generic: [1] }, () => expect(run(hook, input)).toEqual(untouched(input)));
  });

  test('the host gets the upper layer at a SID that is its address, after USP', () => {
    expect(run(hook, frame(along([NEXT, USP], 0, { payload: udp() })))).toMatchObject({
      verdict: 'pass',
      frame: frame(ipv6({ dst: USP }, udp())),
    });
  });
});

describe('End.X to a next segment that is not routed through its neighbour', () => {
  const input = frame(along([X, DISCARDED], 1));

  test('is sent by tc', () => {
    expect(run('tc', input)).toMatchObject(crossConnected(along([X, DISCARDED], 0, { hopLimit: 63 }))('tc'));
  });

  test('is left to the slow path by XDP', () => {
    expect(run('xdp', input)).toEqual(untouched(input));
  });
});

test('native XDP leaves a link without XDP to the kernel', () => {
  withLinks({ native: [1] }, () => {
    expect(run('xdp', frame(along([END, LAST], 1)))).toMatchObject(toKernel(along([END, LAST], 0))('xdp'));
    const input = frame(along([X, LAST], 1));
    expect(run('xdp', input)).toEqual(untouched(input));
  });
});

test('XDP leaves IPv4 for the slow path to decapsulate where a loose rp_filter would act as a strict one', () => {
  const input = frame(ipv6({ dst: DT4 }, inner4));
  withLinks({ generic: [1] }, () => expect(run('xdp', input)).toEqual(untouched(input)), 'loose-unnumbered');
});

test.each([
  ['a link-local source', ipv6({ src: 'fe80::9' }, udp())],
  ['a multicast destination', ipv6({ dst: 'ff02::1' }, udp())],
  ['a broadcast destination', ipv4({ dst: '255.255.255.255' }, udp())],
])('XDP does not expose %s on a fabric link', (_, inner) => {
  const input = frame(ipv6({ dst: DT46 }, inner));
  expect(run('xdp', input)).toEqual(untouched(input));
});
