import { z } from 'zod';
import { HOOKS, type EbpfConfig } from '../config.js';
import { interfaceName } from '../values.js';

export const ebpfSchema: z.ZodType<EbpfConfig> = z
  .strictObject({
    hook: z.enum(HOOKS).default('auto'),
    interfaces: z.record(interfaceName, z.enum(HOOKS)).default({}),
  })
  .prefault({});
