import fc from 'fast-check';
import { expect, test } from 'vitest';
import { changedSections } from '../../../src/config/changes.js';
import { parseConfig } from '../../../src/config/parse.js';
import { teFaults, teFromTlvs, teToTlvs } from '../../../src/wire/te.js';
import { decodeTlvs, encodeTlvs } from '../../../src/wire/tlv.js';

const parse = (text: string) => parseConfig(`router: { asn: 1, id: 192.0.2.1 }\n${text}`, 'a.yaml');
const te = (keys: string) =>
  parse(`colors: { red: 3 }\nlinks: [{ interface: a, te: { ${keys} } }]`).links[0].te!;
const onWire = (keys: string) => encodeTlvs(teToTlvs(te(keys).attributes));
const received = (keys: string) => teFromTlvs(decodeTlvs(onWire(keys)));
const tlvsOf = (hex: string) => decodeTlvs(Buffer.from(hex.replaceAll(' ', ''), 'hex'));

test.each([
  ['colors: [red, 31]', '0440 0004 80000008'],
  ['colors: [0, 33]', '0440 0004 00000001 0495 0008 00000001 00000002'],
  ['bandwidth: 1Gbps', '0441 0004 4cee6b28'],
  ['reservable-bandwidth: 8bps', '0442 0004 3f800000'],
  ['unreserved-bandwidth: 8bps', `0443 0020 ${'3f800000'.repeat(8)}`],
  ['metric: 5', '0444 0004 00000005'],
  ['protection: [shared, 1:1]', '0445 0002 0c00'],
  ['srlgs: [9, 7, 9]', '0448 0008 00000007 00000009'],
  ['delay: 250us', '045a 0004 000000fa 045b 0008 000000fa 000000fa'],
  ['delay: 250us, anomalous: [delay]', '045a 0004 800000fa 045b 0008 800000fa 000000fa'],
  ['min-delay: 1us, max-delay: 16.777215s, anomalous: [min-max-delay]', '045b 0008 80000001 00ffffff'],
  ['delay-variation: 0.02ms', '045c 0004 00000014'],
  ['loss: 50.331642%, anomalous: [loss]', '045d 0004 80fffffe'],
  ['residual-bandwidth: 8bps', '045e 0004 3f800000'],
  ['available-bandwidth: 8bps', '045f 0004 3f800000'],
  ['utilized-bandwidth: 0', '0460 0004 00000000'],
])('%s is advertised as %s', (keys, hex) => {
  expect(onWire(keys).toString('hex')).toBe(hex.replaceAll(' ', ''));
});

test('a receiver reads the bandwidth and the loss that were written, although the wire rounds them', () => {
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 999_999 }), fc.integer({ min: 1, max: 5000 }), (mbps, loss) => {
      expect(received(`bandwidth: ${mbps}Mbps, loss: ${loss / 100}%`)).toEqual({
        bandwidth: mbps * 1e6,
        loss: loss / 100,
      });
    }),
    { seed: 1 },
  );
});

test.each([
  ['045b 0008 00000002 00000001', {}, ['min-delay-above-max']],
  ['045d 0004 80ffffff', {}, ['loss-out-of-range']],
  ['0440 0004 00000001 0495 0008 00000002 00000001', { colors: [0, 32] }, ['admin-groups-differ']],
  ['0495 0008 00000002 00000001', { colors: [1, 32] }, []],
  ['045c 0004 00000000', {}, []],
])('the received TLVs %s mean %j, with the faults %j', (hex, attributes, faults) => {
  expect(teFromTlvs(tlvsOf(hex))).toStrictEqual(attributes);
  expect(teFaults(tlvsOf(hex))).toEqual(faults);
});

test.each([
  ['bandwidth: 25', 'bandwidth: expected a bandwidth with a unit'],
  ['bandwidth: 25GBps', 'bandwidth: expected a bandwidth with a unit'],
  ['bandwidth: 1001Tbps', 'bandwidth: expected a bandwidth with a unit'],
  ['delay: 0.5us', 'delay: expected a whole number of microseconds'],
  ['delay: 17s', 'delay: a link can advertise at most 16.777215s'],
  ['min-delay: 2ms, max-delay: 1ms', 'min-delay: 2ms is above max-delay, 1ms'],
  ['delay: 1ms, min-delay: 2ms', 'min-delay: 2ms is above delay, 1ms'],
  ['delay: 2ms, max-delay: 1ms', 'delay: 2ms is above max-delay, 1ms'],
  ['min-delay: 2ms', 'max-delay: is missing'],
  ['delay-variation: 0', 'delay-variation: zero is advertised as "not measured"'],
  ['loss: 51%', 'loss: a link can advertise no loss, or 0.000003% to 50.331642%'],
  ['loss: 0.000001%', 'loss: a link can advertise no loss'],
  ['loss: 0.1', 'loss: expected a percentage'],
  ['colors: [blue]', 'colors[0]: expected a color from 0 to 1023, or one of red'],
  ['colors: [1024]', 'colors[0]: expected a color'],
  ['protection: lots', 'protection[0]: expected one of extra-traffic'],
  ['anomalous: [loss]', 'anomalous: the link has no loss to mark'],
  [
    'unreserved-bandwidth: [1Gbps]',
    'unreserved-bandwidth: expected a bandwidth such as 25Gbps, or a list of 8',
  ],
  ['bandwidth: 1Gbps, available-bandwidth: 2Gbps', 'available-bandwidth: 2Gbps is above bandwidth, 1Gbps'],
  ['measure: true, utilized-bandwidth: 0', 'utilized-bandwidth: cannot be both given and measured'],
  ['measure: { interval: 999ms }', 'measure.interval: must be at least 1s'],
  ['measure: { hold-down: 5s }', 'measure.hold-down: is below the interval, 30s'],
  ['measure: { accelerated-threshold: 1% }', 'measure.accelerated-threshold: is below threshold'],
  ['latency: 1ms', 'latency: unknown key'],
])('%s is a mistake', (keys, message) => {
  expect(() => te(keys)).toThrow(`links[0].te.${message}`);
});

test("measuring is off unless asked for, and has RFC 8570's defaults", () => {
  expect(te('measure: false').measure).toBeUndefined();
  expect(te('measure: true').measure).toEqual({
    interval: 30_000,
    holdDown: 120_000,
    threshold: { percent: 5 },
  });
});

test.each([
  ['links: [{ interface: a }, { interface: b }]', []],
  ['links: [{ interface: a }, { interface: b, te: { delay: 1ms } }]', ['links']],
  ['links: [{ interface: a }, { interface: b }]\ntimers: { connect-retry: 7s }', ['timers']],
])('a change to %j is one of the sections %j', (text, sections) => {
  expect(changedSections(parse('links: [{ interface: a }, { interface: b }]'), parse(text))).toEqual(
    sections,
  );
});
