/** The SIDs of the device under test, from flags or a file. */
import * as z from 'zod';
import { UserError } from '../../base/errors.js';
import { addressToBigInt, type Address } from '../../base/ip.js';
import { Field, formatPath, refuseRepeats } from '../../config/field.js';
import { readTextFile } from '../../config/text-file.js';
import { integer, ipv6Address, keyword, refuse } from '../../config/values.js';
import { parseYaml } from '../../config/yaml-file.js';
import { BEHAVIOR_NAMES, FLAVORS, type Behavior } from '../../model/behavior.js';
import { NEXT_CSID_LENGTH } from './addresses.js';

/** LBL and LNFL of RFC 9800 §4.1, in bits. */
export interface CsidFormat {
  readonly blockLength: number;
  readonly csidLength: number;
}

export interface DeviceSid {
  readonly sid: Address;
  readonly behavior: Behavior;
  /** Present with the NEXT-CSID flavour. */
  readonly format?: CsidFormat;
}

export function lowBits(value: bigint, count: number): bigint {
  return BigInt.asUintN(Math.max(0, count), value);
}

/** The least multiple of 16 bits after the block that holds the rest of the SID. */
function shortestCsid(sid: Address, blockLength: number): number {
  let length = 16;
  while (lowBits(addressToBigInt(sid), 128 - blockLength - length) !== 0n) length += 16;
  return length;
}

const sidSchema = z
  .strictObject({
    sid: ipv6Address,
    behavior: keyword(BEHAVIOR_NAMES),
    flavors: z.array(keyword(FLAVORS)).default([]),
    'block-length': integer(1, 111).optional(),
    'csid-length': integer(1, 111).optional(),
  })
  .transform((given, context): DeviceSid => {
    const { sid, behavior: name } = given;
    const flavors = FLAVORS.filter((flavor) => given.flavors.includes(flavor));
    if (flavors.length > 0 && name !== 'End' && name !== 'End.X') {
      refuse(context, 'flavors', `${name} has no flavors; only End and End.X do`);
    }
    if (!flavors.includes('next-csid')) {
      for (const key of ['block-length', 'csid-length'] as const) {
        if (given[key] !== undefined) refuse(context, key, 'needs the next-csid flavor');
      }
      return { sid, behavior: { name, flavors } };
    }
    const blockLength = given['block-length'] ?? 32;
    const csidLength = given['csid-length'] ?? shortestCsid(sid, blockLength);
    const argumentLength = 128 - blockLength - csidLength;
    if (argumentLength < NEXT_CSID_LENGTH) {
      refuse(
        context,
        'sid',
        `a block of ${blockLength} bits and a CSID of ${csidLength} leave no room for another CSID`,
      );
    } else if (lowBits(addressToBigInt(sid), argumentLength) !== 0n) {
      refuse(context, 'sid', `has bits set in its argument, the last ${argumentLength}`);
    }
    return { sid, behavior: { name, flavors }, format: { blockLength, csidLength } };
  });

/** Reads `ADDRESS=BEHAVIOR[,FLAVOR...][,KEY=NUMBER...]`. */
export function parseSidFlag(text: string): DeviceSid {
  const [, sid, rest] = /^([^=]+)=(.+)$/.exec(text) ?? [];
  if (rest === undefined)
    throw new UserError(`--sid ${text}: expected ADDRESS=BEHAVIOR, such as fc00:0:1:1::=End,psp`);
  const [behavior, ...words] = rest.split(',').map((word) => word.trim());
  const settings = words.flatMap((word) => {
    const [, key, value] = /^(.+)=(\d+)$/.exec(word) ?? [];
    return key === undefined ? [] : [[key, Number(value)] as const];
  });
  const flavors = words.filter((word) => !/.=\d+$/.test(word));
  const field = new Field({ sid, behavior, flavors, ...Object.fromEntries(settings) });
  const parsed = field.read(sidSchema);
  if (parsed) return parsed;
  throw new UserError(
    field.mistakes
      .map(({ path, message }) => `--sid ${text}: ${formatPath(path.slice(0, 1))}: ${message}`)
      .join('\n'),
  );
}

export function loadSidFile(path: string): readonly DeviceSid[] {
  return parseSidFile(readTextFile(path), path);
}

export function parseSidFile(text: string, fileName: string): readonly DeviceSid[] {
  return parseYaml(text, fileName, (root) => {
    root.allowKeys(['sids']);
    const sids = root.at('sids').readList(sidSchema);
    refuseRepeats(sids.entries.map(({ value, field }) => [value.sid, field.at('sid')]));
    return sids.values;
  });
}

/** Whether the SID sends to its own neighbour, whatever the routes say. */
export function crossConnects({ behavior }: DeviceSid): boolean {
  return ['End.X', 'End.DX6', 'End.DX4'].includes(behavior.name);
}

export function isEndpoint({ behavior }: DeviceSid): boolean {
  return behavior.name === 'End' || behavior.name === 'End.X';
}
