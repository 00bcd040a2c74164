import { beforeAll, describe, expect, test } from 'vitest';
import { DEPTHS } from '../../../../../src/dataplane/ebpf/layout.js';
import { frame, ipv4, ipv6, options, srh, udp, type Layer } from '../../../../support/packet.js';
import { localSid } from '../desired-state.js';
import { far, inner4, inner6 } from './packets.js';
import {
  FAST_PATHS,
  HOOKS,
  INTERFACES,
  LAST,
  NEXT,
  onward,
  router,
  run,
  runUncounted,
  SID,
  SIDS,
  TO_NEIGHBOR,
  UNRESOLVED,
  untouched,
  useRouter,
  type Hook,
} from './rig.js';

const { END } = SID;
const prefixes = (n: number) => [`2001:db8:90:${n}::/64`, `10.${n}.0.0/16`];
const policy = (name: string, steer: string[], segments: string[], reduced = false) => ({
  policy: name,
  steer,
  source: END,
  lists: [{ id: 'only', segments, weight: 1 }],
  reduced,
});

const SHAPES = [1, 2, 3, 8].flatMap((depth) =>
  [false, true].map((reduced) => {
    const n = 2 * depth + Number(reduced);
    return { n, ...policy(`${depth} ${reduced ? 'reduced' : 'full'}`, prefixes(n), far(depth), reduced) };
  }),
);
const WEIGHTED = [1, 2, 3, 4, 5, 6, 7, 8].map((n) => ({ id: `${n}`, segments: far(n), weight: n }));
const POLICIES = [
  { ...policy('weighted', prefixes(55), []), lists: WEIGHTED },
  { ...policy('invalid', prefixes(56), []), lists: [] },
  ...SHAPES,
  policy('split', ['2001:db8:90:50::/64'], [NEXT], true),
  policy('split', ['10.50.0.0/16'], [LAST], true),
  policy('deepest', prefixes(51), far(DEPTHS.encaps)),
  policy('own first', prefixes(52), [SID.PSP, LAST]),
  policy('unresolved', prefixes(53), [UNRESOLVED]),
];

const to6 = (n: number, fields = {}, payload = udp()) =>
  ipv6({ dst: `2001:db8:90:${n}::1`, ...fields }, payload);
const to4 = (n: number, fields = {}, payload = udp()) => ipv4({ dst: `10.${n}.0.1`, ...fields }, payload);
const flowLabelOf = (output: Buffer) => output.readUInt32BE(14) & 0xfffff;
/** The kernel has spent a hop of what reaches the entry device. */
const hopsOn = (hook: Hook) => (hook === 'entry' ? 64 : 63);

useRouter(
  'route add 2001:db8:90::/48 dev entry mtu lock 2000',
  'route add 10.0.0.0/8 dev entry mtu lock 2000',
  'route add 2001:db8:90:2::7 via fe80::2 dev out',
  'route add prohibit 10.2.0.7',
  'address add 2001:db8:90:2::8 dev lo',
  'address add 10.2.0.8 dev lo',
);
beforeAll(() => void router.tables.setPolicies(POLICIES));

describe.each(HOOKS)('on %s', (hook) => {
  const hops = hopsOn(hook);

  describe.each(SHAPES)('a list of $policy', ({ n, policy: name, lists: [{ segments }], reduced }) => {
    test.each([
      ['IPv6', to6(n, { trafficClass: 0xb9 }), to6(n, { trafficClass: 0xb9, hopLimit: hops })],
      ['IPv4', to4(n, { tos: 0xb9 }), to4(n, { tos: 0xb9, ttl: hops })],
    ])('wraps %s', (_, input, inner) => {
      const result = run(hook, frame(input));
      const listed = segments.slice(reduced ? 1 : 0);
      const payload = listed.length > 0 ? srh({ segments: listed, left: segments.length - 1 }, inner) : inner;
      const outer = { src: END, dst: segments[0], trafficClass: 0xb9, flowLabel: flowLabelOf(result.frame) };
      expect(result).toEqual({
        ...onward(ipv6(outer, payload))(hook),
        counted: [{ name, packets: 1, bytes: input.bytes.length }],
        drops: [],
      });
    });
  });

  test('a policy has a list for each family, and one counter', () => {
    for (const [input, dst, inner] of [
      [to6(50), NEXT, to6(50, { hopLimit: hops })],
      [to4(50), LAST, to4(50, { ttl: hops })],
    ] as const) {
      const result = run(hook, frame(input));
      expect(result).toMatchObject({
        ...onward(ipv6({ src: END, dst, flowLabel: flowLabelOf(result.frame) }, inner))(hook),
        counted: [{ name: 'split' }],
      });
    }
  });

  test.each([to6, to4])('the flow label follows the inner flow, and is the same on every hook', (to) => {
    const label = (where: Hook, port: number, size: number) => {
      const datagram = udp(size);
      datagram.bytes.writeUInt16BE(port);
      return flowLabelOf(run(where, frame(to(2, {}, datagram))).frame);
    };
    expect(label(hook, 1, 16)).toBe(label('entry', 1, 32));
    expect(new Set([1, 2, 3, 4, 5, 6, 7, 8].map((port) => label(hook, port, 16))).size).toBe(8);
  });
});

test.each([to6, to4])('flows take eight lists by weight, alike on every hook, whatever their label', (to) => {
  const flows = Array.from({ length: 3600 }, (_, port) => {
    const datagram = udp();
    datagram.bytes.writeUInt16BE(port);
    const outputs = HOOKS.map((hook) => runUncounted(hook, frame(to(55, {}, datagram))).frame);
    // The lists differ in the SRH's length.
    const [depth, ...others] = outputs.map((output) => output[14 + 40 + 1] / 2);
    expect(others).toEqual([depth, depth]);
    return { depth, label: flowLabelOf(outputs[0]) };
  });
  for (const { segments, weight } of WEIGHTED) {
    const labels = flows.filter(({ depth }) => depth === segments.length).map(({ label }) => label);
    expect(Math.abs(labels.length - 100 * weight)).toBeLessThan(4 * Math.sqrt(100 * weight));
    for (let bit = 0; bit < 20; bit++) {
      const set = labels.filter((label) => label & (1 << bit)).length;
      expect(Math.abs(set - labels.length / 2)).toBeLessThan(2 * Math.sqrt(labels.length));
    }
  }
});

const corrupt = to4(2);
corrupt.bytes[10] ^= 1;
const ownWork = ipv6({ src: END, dst: '2001:db8:90:2::1' }, inner4);

describe.each(FAST_PATHS)('on %s', (hook) => {
  test.each<[string, Layer]>([
    ['IPv6 with a more specific route', to6(2, { dst: '2001:db8:90:2::7' })],
    ['IPv4 with a more specific route', to4(2, { dst: '10.2.0.7' })],
    ['IPv6 for the host', to6(2, { dst: '2001:db8:90:2::8' })],
    ['IPv4 for the host', to4(2, { dst: '10.2.0.8' })],
    ['a hop limit of 1', to6(2, { hopLimit: 1 })],
    ['a TTL of 1', to4(2, { ttl: 1 })],
    ['IPv6 over the route’s MTU', to6(2, {}, udp(2000))],
    ['IPv4 over the route’s MTU', to4(2, {}, udp(2000))],
    ['a link-local source', to6(2, { src: 'fe80::2' })],
    ['a loopback source', to4(2, { src: '127.0.0.1' })],
    ['hop-by-hop options', to6(2, {}, options('hopByHop', udp()))],
    ['a wrong IPv4 checksum', corrupt],
    ['our own encapsulation', ownWork],
    ['a policy without a list', to6(56)],
    ['a policy whose first segment is ours', to6(52)],
    ['a policy whose neighbour is unresolved', to4(53)],
  ])('%s passes untouched', (_, packet) => {
    expect(run(hook, frame(packet))).toEqual(untouched(frame(packet)));
  });

  test('the padding of a short frame stays outside', () => {
    const bare = frame(to4(2, {}, udp(0)));
    expect(run(hook, Buffer.concat([bare], 60))).toEqual(run(hook, bare));
  });
});

test('a list too deep for XDP’s headroom is left to the slow path, which pushes it', () => {
  const input = frame(to6(51));
  expect(run('xdp', input)).toEqual(untouched(input));
  const result = run('entry', input);
  const segments = far(DEPTHS.encaps);
  const outer = { src: END, dst: segments[0], flowLabel: flowLabelOf(result.frame) };
  expect(result.frame).toEqual(
    frame(ipv6(outer, srh({ segments, left: segments.length - 1 }, to6(51))), TO_NEIGHBOR),
  );
});

test.each<[string, string, Layer]>([
  ['a destination that nothing steers', 'no-entry', inner6],
  ['IPv6 that begins with the bytes of a steered IPv4 prefix', 'no-entry', ipv6({ dst: 'a02::1' }, udp())],
  ['IPv6 of a policy without a list', 'no-valid-path', to6(56)],
  ['IPv4 of a policy without a list', 'no-valid-path', to4(56)],
  ['our own encapsulation', 'steering-loop', ownWork],
])('the entry device drops %s as %s', (_, reason, input) => {
  expect(run('entry', frame(input))).toMatchObject({ verdict: 'drop', counted: [], drops: [reason] });
});

test('a policy with too many lists fails, and says so', () => {
  const crowded = { ...policy('crowded', prefixes(57), []), lists: [...WEIGHTED, WEIGHTED[0]] };
  expect(router.tables.setPolicies([...POLICIES, crowded]).get('crowded')).toEqual({
    state: 'failed',
    reason: 'it has 9 segment lists, and eBPF holds 8',
  });
});

test('a policy fails whole if one family’s list does', () => {
  const broken = policy('split', ['10.54.0.0/16'], far(DEPTHS.encaps + 1));
  expect(router.tables.setPolicies([...POLICIES, broken]).get('split')?.state).toBe('failed');
  expect(run('entry', frame(to6(50))).drops).toEqual(['no-entry']);
  router.tables.setPolicies(POLICIES);
});

test('a NEXT-CSID structure that the programs cannot shift is named', () => {
  const odd = {
    ...localSid('fc00:1:2:3::', 'End', ['next-csid']),
    structure: { block: 48, node: 16, function: 0, argument: 64 },
  };
  expect(router.tables.setSids([...SIDS, odd], INTERFACES).get(odd.sid)).toEqual({
    state: 'failed',
    reason: expect.stringContaining('48/16/0/64'),
  });
});
