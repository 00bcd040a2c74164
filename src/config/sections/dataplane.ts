import * as z from 'zod';
import { HOOKS, type EbpfConfig, type KernelConfig } from '../config.js';
import { integer, interfacePattern, keyword, UINT32_MAX } from '../values.js';

export const DEFAULT_KERNEL: KernelConfig = { protocol: 80, metric: 2080, nextHopObjects: true };

/** The kernel itself interprets the protocols up to RTPROT_STATIC. */
const LOWEST_PROTOCOL = 5;
/** A steered prefix also has a route at the next lower metric, and IPv6 turns a metric of 0 into 1024. */
const LOWEST_METRIC = 2;

export const kernelSchema = z
  .strictObject({
    protocol: integer(LOWEST_PROTOCOL, 255).default(DEFAULT_KERNEL.protocol),
    metric: integer(LOWEST_METRIC, UINT32_MAX).default(DEFAULT_KERNEL.metric),
    'next-hop-objects': z.boolean().default(DEFAULT_KERNEL.nextHopObjects),
    'multipath-hash': keyword(['ports']).optional(),
  })
  .transform(
    ({
      protocol,
      metric,
      'next-hop-objects': nextHopObjects,
      'multipath-hash': multipathHash,
    }): KernelConfig => ({
      protocol,
      metric,
      nextHopObjects,
      ...(multipathHash && { multipathHash }),
    }),
  )
  .prefault({});

export const ebpfSchema: z.ZodType<EbpfConfig> = z
  .strictObject({
    hook: keyword(HOOKS).default('auto'),
    interfaces: z.record(interfacePattern, keyword(HOOKS)).default({}),
    firewall: keyword(['obey', 'bypass']).default('obey'),
  })
  .prefault({});
