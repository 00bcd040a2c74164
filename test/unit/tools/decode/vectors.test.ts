import { expect, test } from 'vitest';
import { formatJson } from '../../../../src/tools/decode/json.js';
import { formatText } from '../../../../src/tools/decode/text.js';
import { encodeNlri } from '../../../../src/wire/nlri.js';
import { encodeTlvs } from '../../../../src/wire/tlv.js';
import { decodeLine } from '../../../support/decode.js';
import { hasShared, vectorLines } from '../../../support/shared.js';
import { messageHex } from '../../wire/bytes.js';

/** Without the file, one skipped test stands for all of its vectors. */
const eachVector = (name: string) =>
  test.runIf(hasShared).each(hasShared ? vectorLines(name).map((line) => JSON.parse(line)) : [{ id: name }]);

/** Reserved bits are sent as zero. These vectors set some, in the link loss and link protection TLVs. */
const RESERVED_BITS = {
  'yabgp-007': ['045d000411111111', '045d000400111111'],
  'bgpcep-031': ['044500020008', '044500020000'],
  'bgpcep-039': ['044500020008', '044500020000'],
};

const QUIRKS = {
  'gobmp-001': /NLRI 1 \(type 4\) has length 66/,
  'bgpcep-005': /TLV 1092 .* of length 3/,
  'bgpcep-008': /TLV 1092 .* of length 3/,
  'bgpcep-028': /^$/,
  'bgpcep-031': /TLV 1092 .* of length 8/,
};

function expectSameBytes({ message, reach, linkState }, [sent, cleared] = ['', '']) {
  expect(reach.map(encodeNlri)).toEqual(message.reach?.nlri ?? []);
  expect(encodeTlvs(linkState).toString('hex')).toBe(
    message.linkState?.toString('hex').replace(sent, cleared) ?? '',
  );
}

eachVector('bgp-ls-updates.jsonl')(
  '$id prints with its NLRI and TLVs, and encodes to the same bytes',
  (vector) => {
    const decoded = decodeLine(vector.hex);
    expect(decoded.faults).toEqual([]);
    const { reach, unreach, linkState } = JSON.parse(formatJson(decoded));
    expect([...reach, ...unreach].map(({ nlriType }) => nlriType)).toEqual(vector.nlriTypes);
    expect(linkState.map(({ type }) => type)).toEqual(vector.attrTlvs);

    const text = formatText(decoded, decoded.message);
    const codes = (part, pattern) => [...part.matchAll(pattern)].map((match) => Number(match[1]));
    expect(codes(text, /NLRI \((\d+)\)/g)).toEqual(vector.nlriTypes);
    expect(codes(text.split('BGP-LS attribute')[1] ?? '', /^ {4}\S[^(]*\((\d+)\)/gm)).toEqual(
      vector.attrTlvs,
    );
    expect(text).not.toMatch(/Unknown|undefined|\[object/);
    expectSameBytes(decoded, RESERVED_BITS[vector.id]);
  },
);

eachVector('bgp-ls-quirks.jsonl')('$id decodes as far as it can, and its fault is named', ({ id, hex }) => {
  const decoded = decodeLine(hex);
  const { error, faults = [error] } = JSON.parse(formatJson(decoded));
  expect(faults.join()).toMatch(QUIRKS[id]);
  if (decoded.message === undefined) return;
  expect(formatText(decoded, decoded.message)).toContain('NLRI');
  expectSameBytes(decoded, RESERVED_BITS[id]);
});

test.runIf(hasShared)('a whole session prints without a fault', () => {
  for (const hex of [messageHex(4, ''), ...vectorLines('freertr-spf-session.hex')]) {
    const decoded = decodeLine(hex);
    expect(decoded.faults).toEqual([]);
    expect(formatText(decoded, decoded.message)).toContain(
      JSON.parse(formatJson(decoded)).type.toUpperCase(),
    );
    expectSameBytes(decoded);
  }
});
