import * as z from 'zod';
import { HOOKS, type EbpfConfig } from '../config.js';
import { interfaceName, keyword } from '../values.js';

export const ebpfSchema: z.ZodType<EbpfConfig> = z
  .strictObject({
    hook: keyword(HOOKS).default('auto'),
    interfaces: z.record(interfaceName, keyword(HOOKS)).default({}),
    firewall: keyword(['obey', 'bypass']).default('obey'),
  })
  .prefault({});
