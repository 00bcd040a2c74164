/** The `bundle-members` of a link. */
import * as z from 'zod';
import type { BundleConfig, Config } from '../config.js';
import { expected, isMapping, shaped } from '../field.js';
import { interfaceName, refuse } from '../values.js';
import { teSchema } from './te.js';

/** RFC 9085 §2.2.3 allows TLV 1088 in a member, but neither the extended group nor SRLGs. */
const MAX_MEMBER_COLOR = 31;

function memberTeSchema(colors: Config['colors']): z.ZodType<BundleConfig['te']> {
  const te = teSchema(colors).transform((config, context) => {
    const { srlgs = [], colors: own = [] } = config.attributes;
    const high = own.find((color) => color > MAX_MEMBER_COLOR);
    if (srlgs.length > 0) refuse(context, 'srlgs', 'a member cannot advertise SRLGs; give them to the link');
    if (high !== undefined) {
      refuse(context, 'colors', `a member can advertise colors 0 to ${MAX_MEMBER_COLOR}, not ${high}`);
    }
    return config;
  });
  return z.record(z.string(), te).superRefine((members, context) => {
    for (const name of Object.keys(members)) {
      const [issue] = interfaceName.safeParse(name).error?.issues ?? [];
      if (issue) refuse(context, name, issue.message);
    }
  });
}

/** Gives undefined for `false`, and for a key that is left out. */
export function bundleSchema(colors: Config['colors']): z.ZodType<BundleConfig | undefined> {
  const settings = z.strictObject({ te: memberTeSchema(colors).default({}) });
  const flag = z.boolean({ error: ({ input }) => expected('true, false, or a mapping with te', input) });
  return shaped<BundleConfig | boolean>([settings, flag], (input) => (isMapping(input) ? settings : flag))
    .transform((value) => (typeof value === 'object' ? value : value ? { te: {} } : undefined))
    .optional();
}
