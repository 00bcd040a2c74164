import { existsSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { casesOf } from '../../../../src/tools/conformance/cases.js';
import { fieldsOf } from '../../../../src/tools/conformance/fields.js';
import { outcomeOf } from '../../../../src/tools/conformance/model.js';
import { answerNeighbor, deviceQuery } from '../../../../src/tools/conformance/neighbors.js';
import { frame, ipv6, withChecksum } from '../../../../src/tools/conformance/packet.js';
import { reportOf, resultOf } from '../../../../src/tools/conformance/report.js';
import { routesNeeded } from '../../../../src/tools/conformance/routes.js';
import { rowOf } from '../../../../src/tools/conformance/run.js';
import { parseSidFlag } from '../../../../src/tools/conformance/sids.js';
import { temporaryDirectory } from '../../../support/agent.js';

const SOURCE = '2001:2:0:1:1::';

/** One case of a SID, and a way to judge the frames that a device answers it with. */
function trial(flag: string, name: string) {
  const sid = parseSidFlag(flag);
  const testCase = casesOf(sid, 0xd00d).find((candidate) => candidate.name === name)!;
  const packet = testCase.build({ source: SOURCE, data: Buffer.alloc(32) });
  const probe = (frames) => ({
    source: SOURCE,
    packet: packet.bytes,
    sent: { time: 0, frame: frame(packet) },
    arrivals: frames.map((bytes) => ({ time: 1, interface: 'rx', frame: bytes })),
  });
  const judge = (frames, sentinelFrames = [frame(packet)]) => {
    const attempts = [{ probe: probe(frames), sentinel: probe(sentinelFrames) }];
    return resultOf({ sid, testCase, sentinelCase: testCase, attempts }, { send: 'tx', receive: 'rx' });
  };
  return { packet, outcome: outcomeOf(sid, packet.bytes), judge };
}

function icmpError(type: number, code: number, pointer = 0) {
  const message = { protocol: 58, bytes: Buffer.of(type, code, 0, 0, 0, 0, 0, pointer) };
  return frame(ipv6({ src: 'fc00::1', dst: SOURCE }, withChecksum('fc00::1', SOURCE, message)));
}

describe('the model', () => {
  test.each([
    ['fc00:0:1::=End,next-csid', 'fc00:0:d00d:4444:5555:6666:7777:0'],
    ['fc00:0:1:e000::=End.X,next-csid', 'fc00:0:d00d:5555:6666:7777::'],
    ['fc00:0:1:2::=End,next-csid,block-length=48', 'fc00:0:1:d00d:5555:6666:7777:0'],
  ])('shifts the argument of %s up to the block', (flag, destination) => {
    const { outcome } = trial(flag, 'next CSID, full container');
    expect(fieldsOf(outcome.packets[0]).get('ipv6.destination')).toBe(destination);
  });

  test('links the preceding header past an SRH that PSP removes', () => {
    const fields = fieldsOf(trial('fc00::1=End,psp', 'options, one segment left').outcome.packets[0]);
    expect(fields.get('destination-options.next-header')).toBe('41');
    expect(fields.get('ipv6.payload-length')).toBe('96');
  });
});

describe('a verdict', () => {
  const malformed = trial('fc00::1=End', 'Last Entry beyond the header');

  test('passes the right error, warns of none, and fails a wrong one', () => {
    expect(malformed.judge([icmpError(4, 0, 43)]).verdict).toBe('pass');
    expect(malformed.judge([]).verdict).toBe('warning');
    expect(malformed.judge([icmpError(4, 0, 44)])).toMatchObject({
      verdict: 'fail',
      differences: [{ field: 'icmp.pointer', expected: '43', actual: '44' }],
    });
    const corrupt = icmpError(4, 0, 43);
    corrupt[56] ^= 1;
    expect(malformed.judge([corrupt]).differences).toEqual([
      { field: 'icmp.checksum', expected: 'right', actual: 'wrong' },
    ]);
  });

  test('fails a missing error only when strict', () => {
    const pcapDir = temporaryDirectory();
    expect(reportOf([rowOf(malformed.judge([]), { pcapDir })]).passed).toBe(true);
    const strict = reportOf([rowOf(malformed.judge([]), { pcapDir, strict: true })]);
    expect(strict.passed).toBe(false);
    expect(existsSync(strict.results[0].pcap)).toBe(true);
  });

  test('fails a packet that is forwarded as well as reported', () => {
    expect(malformed.judge([icmpError(4, 0, 43), frame(malformed.packet)]).verdict).toBe('fail');
  });

  test('takes silence for a drop only if the sentinel came through', () => {
    const { judge } = trial('fc00::1=End.DT6', 'IPv6 inside, with one hop left');
    expect(judge([]).verdict).toBe('pass');
    expect(judge([], [])).toMatchObject({ verdict: 'fail', differences: [{ field: 'sentinel' }] });
  });

  test('allows what the RFC leaves open, and says so', () => {
    const { judge } = trial('fc00::1=End,usp', 'last segment, UDP inside');
    expect(judge([icmpError(4, 4, 80)])).not.toHaveProperty('note');
    for (const error of [icmpError(4, 4, 40), icmpError(1, 4)]) {
      expect(judge([error])).toMatchObject({ verdict: 'pass', note: expect.stringContaining('leaves open') });
    }
  });

  test('fails a duplicate, a cut or an extra byte, and any changed bit', () => {
    const { outcome, judge } = trial('fc00::1=End', 'options, two segments left');
    const right = frame(outcome.packets[0]);
    expect(judge([right]).verdict).toBe('pass');
    expect(judge([right, right]).verdict).toBe('fail');
    expect(judge([Buffer.concat([right, Buffer.of(0)])]).verdict).toBe('fail');
    for (let offset = 14; offset < right.length; offset++) {
      expect(judge([right.subarray(0, offset)]).verdict).toBe('fail');
    }
    const changeFails = fc.property(
      fc.integer({ min: 12, max: right.length - 1 }),
      fc.nat(7),
      (offset, bit) => {
        const changed = Buffer.from(right);
        changed[offset] ^= 1 << bit;
        return judge([changed]).differences.length > 0;
      },
    );
    fc.assert(changeFails, { seed: 8986, numRuns: 300 });
  });
});

test('solicitations are answered only for our addresses, and never during duplicate address detection', () => {
  const answer = (source, target) =>
    answerNeighbor(
      deviceQuery({ mac: '02:00:00:00:00:01', address: source }, target),
      '02:00:00:00:00:02',
      (address) => address === 'fe80::2',
    );
  expect(answer('fe80::1', 'fe80::2')).toBeDefined();
  expect(answer('fe80::1', 'fe80::3')).toBeUndefined();
  expect(answer('::', 'fe80::2')).toBeUndefined();
});

test.each([
  ['fc00::1', 'expected ADDRESS=BEHAVIOR'],
  ['192.0.2.1=End', 'sid: expected a unicast IPv6 address'],
  ['fc00::1=End.B6', 'behavior: expected one of End, End.X'],
  ['fc00::1=End,pop', 'flavors: expected one of next-csid, psp'],
  ['fc00::1=End.DT6,psp', 'End.DT6 has no flavors'],
  ['fc00::1=End,block-length=48', 'needs the next-csid flavor'],
  ['fc00::1=End,next-csid', 'no room for another CSID'],
  ['fc00:0:1:2::=End,next-csid,csid-length=16', 'has bits set in its argument'],
  ['fc00:0:d00d::=End,next-csid', 'choose another CSID with --next-csid'],
])('the SID %s is refused', (flag, message) => {
  expect(() => routesNeeded([parseSidFlag(flag)], 0xd00d)).toThrow(message);
});
