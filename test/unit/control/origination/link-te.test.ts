import { expect, test } from 'vitest';
import { Reloadable } from '../../../../src/base/settings.js';
import { parseConfig } from '../../../../src/config/parse.js';
import { LinkTe } from '../../../../src/control/origination/link-te.js';
import type { NetInterface } from '../../../../src/model/interface.js';
import { VirtualClock } from '../../../support/virtual-clock.js';

const configWith = (te: object) =>
  parseConfig(JSON.stringify({ router: { asn: 1, id: '192.0.2.1' }, links: [{ interface: 'a', te }] }), 'a');

const MEASURED = { bandwidth: '1Gbps', measure: { interval: '1s', 'hold-down': '10s' } };

function bench(te: object) {
  const clock = new VirtualClock();
  const counter = { bytes: 1e9 };
  /** The second of each advertisement, and its utilized Mbps. */
  const floods: number[][] = [];
  const settings = new Reloadable(configWith(te));
  const link = new LinkTe({
    settings,
    clock,
    transmittedBytes: () => counter.bytes,
    changed: () => floods.push([clock.now() / 1000, link.attributesOf('a').utilizedBandwidth! / 1e6]),
  });
  link.start();
  const send = (mbps: number, seconds = 1) => {
    for (let second = 0; second < seconds; second++) {
      counter.bytes += (mbps * 1e6) / 8;
      clock.advance(1000);
    }
  };
  const setSpeed = (speed?: number) => link.setInterfaces(new Map([['a', { speed } as NetInterface]]));
  return { settings, link, counter, floods, send, setSpeed };
}

test('a change within the threshold is never advertised, and a slow drift beyond it is', () => {
  const { link, floods, send } = bench(MEASURED);
  send(100);
  send(150, 99);
  send(151);
  expect(floods).toEqual([
    [1, 100],
    [101, 151],
  ]);
  expect(link.attributesOf('a').availableBandwidth).toBe(849e6);
});

test('traffic that swings every interval is advertised once a hold-down, even across reloads', () => {
  const { settings, floods, send } = bench(MEASURED);
  for (let second = 0; second < 35; second++) {
    send((second % 3) * 400);
    settings.replace(configWith(MEASURED));
  }
  expect(floods.map(([second]) => second)).toEqual([1, 11, 21, 31]);
});

test('only a change beyond the accelerated threshold skips the hold-down', () => {
  const { floods, send } = bench({ measure: { ...MEASURED.measure, 'accelerated-threshold': '500Mbps' } });
  for (const mbps of [0, 400, 600, 200]) send(mbps);
  expect(floods).toEqual([
    [1, 0],
    [3, 600],
  ]);
});

test('a counter that was reset is not taken for a change in traffic', () => {
  const { counter, floods, send } = bench(MEASURED);
  send(100, 20);
  counter.bytes = 0;
  send(100, 20);
  expect(floods).toEqual([[1, 100]]);
});

test('available bandwidth is what traffic leaves of the residual, and never negative', () => {
  const { link, send } = bench({ ...MEASURED, 'residual-bandwidth': '500Mbps' });
  send(100);
  expect(link.attributesOf('a').availableBandwidth).toBe(400e6);
  send(2000, 10);
  expect(link.attributesOf('a')).toMatchObject({ utilizedBandwidth: 1e9, availableBandwidth: 0 });
});

test('turning measuring off removes its values', () => {
  const { settings, link, floods, send } = bench(MEASURED);
  send(100);
  settings.replace(configWith({}));
  send(900, 20);
  expect(link.attributesOf('a')).toEqual({});
  expect(floods).toHaveLength(1);
});

test("the maximum bandwidth follows the interface's speed, unless it is configured", () => {
  const { settings, link, floods, setSpeed } = bench({});
  for (const speed of [1e9, 1e9, 25e9]) setSpeed(speed);
  expect(link.attributesOf('a')).toEqual({ bandwidth: 25e9 });
  settings.replace(configWith({ bandwidth: '2Gbps' }));
  setSpeed(1e9);
  expect(link.attributesOf('a')).toEqual({ bandwidth: 2e9 });
  expect(floods).toHaveLength(2);
});
