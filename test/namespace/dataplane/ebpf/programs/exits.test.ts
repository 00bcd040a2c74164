import { describe, expect, test } from 'vitest';
import type { Exit } from '../../../../../src/model/fib.js';
import { frame, ipv4, ipv6, udp, type Layer } from '../../../../support/packet.js';
import { localSid } from '../desired-state.js';
import { labeled } from '../labels.js';
import { along, cut, icmpv4Error, icmpv6Error, inner4, inner6 } from './packets.js';
import {
  answered,
  crossConnected,
  FAST_PATHS,
  HOOKS,
  HOST,
  HOST_IPV4,
  INTERFACES,
  MTU,
  NEXT,
  onward,
  returned,
  router,
  run,
  runUncounted,
  TO_NEIGHBOR,
  toKernel,
  untouched,
  useRouter,
  type Hook,
} from './rig.js';

const OTHER_MAC = '02:00:00:00:00:09';
useRouter(`neigh add 2001:db8:ce::9 lladdr ${OTHER_MAC} dev out`);

const PEER = 'fc00:0:1:e::';
const LABEL = 16001;
const V6 = { interface: 'out', gateway: '2001:db8:ce::2' };
const V4 = { interface: 'out', gateway: '203.0.113.2' };

function install(...exits: Exit[]) {
  const sid = { ...localSid(PEER, 'End.X', ['usd']), exits };
  return [
    router.tables.setSids([sid], INTERFACES).get(PEER),
    router.tables.setLabels([{ label: LABEL, exits }], INTERFACES).get(LABEL),
  ];
}

const withTtl = (family: number, hops: number) =>
  family === 4 ? ipv4({ ttl: hops }, udp()) : ipv6({ hopLimit: hops }, udp());
/** tc hands the kernel as IPv4 what it could not send otherwise. */
function disguised(hook: Hook, expected: Buffer) {
  if (hook === 'xdp')
    return Buffer.concat([frame(inner6, TO_NEIGHBOR).subarray(0, 12), expected.subarray(12)]);
  return Buffer.concat([frame(inner4).subarray(0, 14), expected.subarray(14)]);
}

describe.each(HOOKS)('a SID with exits, on %s', (hook) => {
  const transit = frame(along([PEER, NEXT], 1));
  const advanced = along([PEER, NEXT], 0, { hopLimit: 63 });

  test('is End.X with an exit and End with none, and counts on', () => {
    install(V6);
    expect(run(hook, transit)).toMatchObject(crossConnected(advanced)(hook));
    const { packets } = router.tables.counters().sids.get(PEER)!;
    install();
    expect(run(hook, transit)).toMatchObject(onward(advanced)(hook));
    expect(run(hook, frame(along([PEER], 0)))).toMatchObject(toKernel(inner6)(hook));
    expect(router.tables.counters().sids.get(PEER)!.packets).toBe(packets + 2);
  });

  test('sends either family to an IPv4 neighbour', () => {
    install(V4);
    for (const family of [4, 6]) {
      const sent = run(hook, frame(along([PEER], 0, { payload: withTtl(family, 9) })));
      expect(sent).toMatchObject({ verdict: 'redirect', frame: disguised(hook, frame(withTtl(family, 8))) });
    }
  });
});

test.each([
  ['a SID', (payload: Layer) => frame(along([PEER], 0, { payload }))],
  ['a label', (payload: Layer) => labeled([[LABEL, 64]], payload)],
])('%s spreads flows by weight, each on one exit', (_, wrap) => {
  install({ ...V6, weight: 3 }, { interface: 'out', gateway: '2001:db8:ce::9' });
  const takesSecond = (flow: number, size: number) => {
    const datagram = udp();
    const bytes = Buffer.concat([datagram.bytes, Buffer.alloc(size)]);
    bytes.writeUInt16BE(1000 + flow);
    return runUncounted('xdp', wrap(ipv4({}, { ...datagram, bytes }))).frame[5] === 9;
  };
  const flows = Array.from({ length: 1000 }, (_flow, index) => index);
  const second = flows.filter((flow) => takesSecond(flow, 0));
  expect(Math.abs(second.length - 250)).toBeLessThan(50);
  expect(flows.filter((flow) => takesSecond(flow, 7))).toEqual(second);
});

test('exits that the host lacks fail their entry with the cause', () => {
  for (const [exits, reason] of [
    [[{ ...V6, interface: 'gone' }], 'there is no interface gone'],
    [[{ ...V6, member: 'p1' }], 'p1 is no member of out'],
    [[{ ...V6, weight: 0 }], 'an exit has the weight 0'],
    [Array(17).fill(V6), 'it has 17 exits, and the most is 16'],
  ] as [Exit[], string][]) {
    expect(install(...exits)).toEqual(Array(2).fill({ state: 'failed', reason }));
  }
});

describe.each(FAST_PATHS)('a label, on %s', (hook) => {
  test.each([4, 6])('exposes IPv%i with the lower TTL less one, and counts', (family) => {
    install(V6);
    for (const [outer, inner] of [
      [9, 64],
      [255, 9],
    ]) {
      const input = labeled([[LABEL, outer]], withTtl(family, inner));
      const before = router.tables.counters().labels.get(LABEL)!;
      expect(run(hook, input)).toMatchObject(crossConnected(withTtl(family, 8))(hook));
      expect(router.tables.counters().labels.get(LABEL)).toEqual({
        packets: before.packets + 1,
        bytes: before.bytes + input.length - 14,
      });
    }
  });

  test('exposes the rest of the stack', () => {
    install(V6);
    const sent = run(
      hook,
      labeled(
        [
          [LABEL, 9],
          [77, 64],
        ],
        inner6,
      ),
    );
    expect(sent).toMatchObject({ verdict: 'redirect', frame: disguised(hook, labeled([[77, 8]], inner6)) });
  });

  test('passes untouched if it is not ours', () => {
    install(V6);
    const input = labeled(
      [
        [77, 64],
        [LABEL, 64],
      ],
      inner6,
    );
    expect(run(hook, input)).toEqual(untouched(input));
  });

  test('draws Time Exceeded when it expires', () => {
    install(V4);
    expect(run(hook, labeled([[LABEL, 1]], inner4))).toMatchObject({
      ...answered(icmpv4Error(HOST_IPV4, [11, 0, 0], inner4))(hook),
      drops: ['hop-limit-exceeded'],
    });
    expect(run(hook, labeled([[LABEL, 1]], inner6))).toMatchObject(
      answered(icmpv6Error(HOST, [3, 0, 0], inner6))(hook),
    );
  });

  test('names the reason for each drop', () => {
    const stacked = (ttl: number) =>
      labeled(
        [
          [LABEL, ttl],
          [77, 64],
        ],
        inner6,
      );
    install(V6);
    expect(run(hook, stacked(1))).toMatchObject({ verdict: 'drop', drops: ['hop-limit-exceeded'] });
    expect(run(hook, labeled([[LABEL, 9]], cut(inner6, 39))).drops).toEqual(['truncated']);
    expect(run(hook, labeled([[LABEL, 9]], { protocol: 0, bytes: Buffer.alloc(50) })).drops).toEqual([
      'unknown-payload',
    ]);
    install();
    expect(run(hook, stacked(9))).toMatchObject({ verdict: 'drop', drops: ['no-exit'] });
  });
});

test('XDP leaves to tc a label that has no exit, or a packet that is too big', () => {
  install();
  const small = labeled([[LABEL, 9]], inner4);
  expect(run('xdp', small)).toEqual(untouched(small));
  expect(run('tc', small)).toMatchObject(toKernel(withTtl(4, 9))('tc'));
  install(V6);
  const packet = ipv6({}, { protocol: 17, bytes: Buffer.alloc(MTU) });
  const big = labeled([[LABEL, 9]], packet);
  expect(run('xdp', big)).toEqual(untouched(big));
  expect(run('tc', big)).toMatchObject({
    ...returned(icmpv6Error(HOST, [2, 0, MTU], packet))('tc'),
    drops: ['packet-too-big'],
  });
});
