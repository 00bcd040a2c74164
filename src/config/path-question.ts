/** What `sr6 path` asks. The agent checks it, because only the agent knows the names of the colours. */
import * as z from 'zod';
import { UserError } from '../base/errors.js';
import type { Prefix } from '../base/ip.js';
import type { ColorNames, ExitReference, PathConfig } from './config.js';
import { Field, formatPath } from './field.js';
import { endpoint, nodeReference, pathSchema } from './sections/policies.js';
import { keyword } from './values.js';

const EVERYTHING = { ipv6: '::/0', ipv4: '0.0.0.0/0' };

export interface PathQuestion {
  readonly to: string | ExitReference;
  readonly from?: string;
  /** The default route of the requested family. */
  readonly steer: readonly Prefix[];
  readonly reduced: boolean;
  readonly path: PathConfig;
}

/** Throws a UserError that lists every mistake. */
export function readPathQuestion(raw: unknown, colors: ColorNames): PathQuestion {
  const root = new Field(raw);
  const question = root.read(
    z.strictObject({
      to: endpoint,
      from: nodeReference.optional(),
      family: keyword(['ipv6', 'ipv4']).default('ipv6'),
      encapsulation: keyword(['full', 'reduced']).default('full'),
      path: z.preprocess((path) => path ?? {}, pathSchema(colors)),
    }),
  );
  if (question) {
    const { family, encapsulation, ...rest } = question;
    return { ...rest, steer: [EVERYTHING[family]], reduced: encapsulation === 'reduced' };
  }
  const lines = root.mistakes.map(({ path, message }) => {
    const key = formatPath(path).replace(/^path\./, '');
    return key === '' ? message : `${key}: ${message}`;
  });
  throw new UserError(lines.join('\n'));
}
