import { describe, expect, test } from 'vitest';
import { frame, ipv4, ipv6, PROTOCOL, srh, udp, type Layer } from '../../../../support/packet.js';
import { along, fragmentsOf, icmpv6Error, inner6 } from './packets.js';
import {
  answered,
  crossConnected,
  FAST_PATHS,
  HOOKS,
  HOST_IPV4,
  NEXT,
  onward,
  returned,
  run,
  SID,
  toKernel,
  untouched,
  useRouter,
} from './rig.js';

const { END, USD, X_ALL, DT46, DX4, DX6 } = SID;
const [NOT_ECT, ECT_1, ECT_0, CE] = [0, 1, 2, 3];
const DSCP = 46 << 2;

useRouter();

describe.each(HOOKS)('on %s', (hook) => {
  // RFC 6040, Figure 4: for each inner codepoint, the result under Not-ECT, ECT(0), ECT(1) and CE.
  const FIGURE_4 = [
    [NOT_ECT, [NOT_ECT, NOT_ECT, NOT_ECT, undefined]],
    [ECT_0, [ECT_0, ECT_0, ECT_1, CE]],
    [ECT_1, [ECT_1, ECT_1, ECT_1, CE]],
    [CE, [CE, CE, CE, CE]],
  ] as const;
  const v6 = (ecn: number, hopLimit = 64) =>
    ipv6({ trafficClass: DSCP | ecn, flowLabel: 0xfffff, hopLimit }, udp());
  const v4 = (ecn: number, ttl = 64) => ipv4({ tos: DSCP | ecn, ttl }, udp());

  test.each([
    ['End.DT46, IPv6', DT46, v6, false],
    ['End.DT46, IPv4', DT46, v4, false],
    ['End with USD', USD, v4, false],
    ['End.DX6', DX6, v6, true],
    ['End.DX4', DX4, v4, true],
    ['End.X with USD', X_ALL, v6, true],
  ])('%s follows the whole ECN table', (_, dst, inner, crosses) => {
    for (const [arriving, results] of FIGURE_4) {
      for (const [column, outer] of [NOT_ECT, ECT_0, ECT_1, CE].entries()) {
        const result = run(hook, frame(ipv6({ dst, trafficClass: outer }, inner(arriving))));
        const ecn = results[column];
        if (ecn === undefined) expect(result).toMatchObject({ verdict: 'drop', drops: ['congestion'] });
        else
          expect(result).toMatchObject(
            (crosses ? crossConnected(inner(ecn, 63)) : toKernel(inner(ecn)))(hook),
          );
      }
    }
  });

  describe.each(['hopByHop', 'destinationOptions'] as const)('in %s', (kind) => {
    const withOption = (option: number[], payload: Layer) => ({
      protocol: PROTOCOL[kind],
      bytes: Buffer.concat([Buffer.of(payload.protocol, 0, ...option), payload.bytes]),
    });
    // Pad1 comes first, so that the option is not where a fixed offset would look.
    const packet = (type: number, left = 1, hopLimit = 64) =>
      ipv6(
        { dst: left ? END : NEXT, hopLimit },
        withOption([0, type, 3, 0x80, 0x80, 0x80], srh({ segments: [END, NEXT], left }, inner6)),
      );

    test('an unknown option is skipped, or discards the packet, as its type says', () => {
      expect(run(hook, frame(packet(0x1e)))).toMatchObject(onward(packet(0x1e, 0, 63))(hook));
      expect(run(hook, frame(packet(0x5e)))).toMatchObject({ verdict: 'drop', drops: ['unknown-option'] });
      for (const type of [0x9e, 0xde]) {
        expect(run(hook, frame(packet(type)))).toMatchObject({
          ...answered(icmpv6Error(END, [4, 2, 43], packet(type)))(hook),
          drops: ['unknown-option'],
        });
      }
    });

    test('options count at a decapsulating SID too, and may not overrun their header', () => {
      const drops = (option: number[]) =>
        run(hook, frame(ipv6({ dst: DT46 }, withOption(option, inner6)))).drops;
      expect(drops([4, 1, 4, 1, 1, 0])).toEqual([]);
      expect(drops([0x5e, 4, 0, 0, 0, 0])).toEqual(['unknown-option']);
      expect(drops([1, 5, 0, 0, 0, 0])).toEqual(['truncated']);
    });
  });
});

describe.each(['tc', 'entry'] as const)('reassembly on %s', (hook) => {
  const big = ipv6({}, udp(8952));
  const HELD = { verdict: 'drop', drops: [] };
  const INVALID = { verdict: 'drop', drops: ['invalid-fragment'] };
  const send = (fragment: Layer, fields = {}) => run(hook, frame(ipv6({ dst: DT46, ...fields }, fragment)));
  const whole = (payload: Layer, fields = {}) => ({
    verdict: 'redirect',
    frame: frame(ipv6({ dst: DT46, ...fields }, payload)),
  });

  test.each([
    ['in order', [0, 1, 2, 3]],
    ['backwards', [3, 2, 1, 0]],
    ['with duplicates', [2, 2, 0, 3, 3, 0, 1]],
  ])('fragments that come %s make the packet', (_, order) => {
    const fragments = fragmentsOf(big, 2400);
    const results = order.map((index) => send(fragments[index]));
    expect(results).toMatchObject([...order.slice(1).map(() => HELD), whole(big)]);
  });

  test('packets are kept apart by their source and Identification', () => {
    const packets = [20, 21, 22].map((size) => ipv4({}, udp(size)));
    const sources = [{}, {}, { src: '2001:db8:1::2' }];
    const fragments = packets.map((packet, index) => fragmentsOf(packet, 32, index === 1 ? 8 : 7));
    for (const [index, [first]] of fragments.entries())
      expect(send(first, sources[index])).toMatchObject(HELD);
    for (const [index, [, last]] of fragments.entries())
      expect(send(last, sources[index])).toMatchObject(whole(packets[index], sources[index]));
  });

  test('a spent SRH in front of the fragments goes, and an atomic fragment stands alone', () => {
    const [first, last] = fragmentsOf(inner6, 40, 9);
    const routed = (payload: Layer) => run(hook, frame(along([DT46], 0, { payload })));
    expect(routed(first)).toMatchObject(HELD);
    const other = ipv4({}, udp());
    expect(routed(fragmentsOf(other, 1000, 9)[0])).toMatchObject(whole(other));
    expect(routed(last)).toMatchObject(whole(inner6));
  });

  test('a congestion mark on any fragment is on the packet', () => {
    const [first, last] = fragmentsOf(inner6, 40);
    send(first, { trafficClass: CE });
    expect(send(last, { trafficClass: ECT_0 })).toMatchObject(whole(inner6, { trafficClass: CE }));
  });

  test('an overlap, or too much, discards all that is held', () => {
    const [[first, last], [, overlapping]] = [40, 32].map((size) =>
      fragmentsOf(inner6, size, hook === 'tc' ? 10 : 11),
    );
    expect([first, overlapping, last].map((fragment) => send(fragment))).toMatchObject([HELD, INVALID, HELD]);
    const failing = (fragments: Layer[]) =>
      fragments.findIndex((fragment) => send(fragment).drops.length > 0);
    expect(failing(fragmentsOf(ipv6({}, udp(9600)), 2400))).toBe(3);
    expect(failing(fragmentsOf(ipv6({}, udp(600)), 8))).toBe(64);
  });

  test('a fragment that is not the last and has an odd length draws a Parameter Problem', () => {
    const [odd] = fragmentsOf(inner6, 33);
    expect(send(odd)).toMatchObject(answered(icmpv6Error(DT46, [4, 0, 4], ipv6({ dst: DT46 }, odd)))(hook));
  });
});

test('XDP leaves fragments to tc', () => {
  const input = frame(ipv6({ dst: DT46 }, fragmentsOf(inner6, 40)[0]));
  expect(run('xdp', input)).toEqual(untouched(input));
});

test.each(FAST_PATHS)('on %s, no exposed packet passes for a neighbour’s by its TTL', (hook) => {
  const exposed = (dst: string, ttl: number) => ipv4({ dst, ttl }, udp());
  const result = (dst: string) => run(hook, frame(ipv6({ dst: DT46 }, exposed(dst, 255))));
  expect(result(HOST_IPV4)).toMatchObject(toKernel(exposed(HOST_IPV4, 254))(hook));
  expect(result('198.51.100.1')).toMatchObject(toKernel(exposed('198.51.100.1', 255))(hook));
});

test('tc exposes a packet that is scoped to a link on the return device', () => {
  const inner = ipv6({ src: 'fe80::9' }, udp());
  expect(run('tc', frame(ipv6({ dst: DT46 }, inner)))).toMatchObject(returned(inner)('tc'));
});
