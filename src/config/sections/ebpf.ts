import * as z from 'zod';
import { HOOKS, type EbpfConfig } from '../config.js';
import { interfacePattern, keyword } from '../values.js';

export const ebpfSchema: z.ZodType<EbpfConfig> = z
  .strictObject({
    hook: keyword(HOOKS).default('auto'),
    interfaces: z.record(interfacePattern, keyword(HOOKS)).default({}),
    firewall: keyword(['obey', 'bypass']).default('obey'),
  })
  .prefault({});
