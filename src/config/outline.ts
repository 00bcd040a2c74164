/** The whole file as one schema, for editors and suggestions. parse.ts reads it section by section. */
import * as z from 'zod';
import { orEmpty } from './json-schema.js';
import { ebpfSchema, kernelSchema } from './sections/dataplane.js';
import { blockSchema } from './sections/edge.js';
import { mplsSchema, peerSchema } from './sections/external-peers.js';
import { linkSchema } from './sections/links.js';
import { algorithmSchema, locatorSchema } from './sections/locators.js';
import { monitoringSchema } from './sections/monitoring.js';
import { policySchema } from './sections/policies.js';
import { prefixSchema } from './sections/prefixes.js';
import { routerSchema } from './sections/router.js';
import { controllerSchema, limitsSchema, sessionSchema } from './sections/sessions.js';
import { sidSchema } from './sections/sids.js';
import { gracefulRestartSchema, spfSchema, timersSchema } from './sections/timers.js';
import { colorNamesSchema } from './te-values.js';
import { interfacePattern, keyword } from './values.js';

export const dataplaneSchema = keyword(['auto', 'kernel', 'ebpf']).default('auto');

const OPTIONAL_SECTIONS = {
  dataplane: dataplaneSchema,
  ebpf: ebpfSchema,
  kernel: kernelSchema,
  colors: colorNamesSchema,
  locators: z.array(locatorSchema),
  algorithms: z.array(algorithmSchema({})),
  prefixes: z.array(prefixSchema),
  links: z.array(linkSchema({})),
  sessions: z.array(sessionSchema),
  controllers: z.array(controllerSchema),
  'external-peers': z.array(peerSchema({})),
  untrusted: z.array(interfacePattern),
  'sid-blocks': z.array(blockSchema),
  mpls: mplsSchema,
  sids: z.array(sidSchema),
  policies: z.array(policySchema({})),
  timers: timersSchema,
  spf: spfSchema,
  limits: limitsSchema,
  'graceful-restart': gracefulRestartSchema,
  monitoring: monitoringSchema,
};

export const SECTIONS: readonly string[] = ['router', ...Object.keys(OPTIONAL_SECTIONS)];

export function configOutline(): z.ZodObject {
  const optional = Object.entries(OPTIONAL_SECTIONS).map(([key, schema]) => [key, orEmpty(schema)] as const);
  return z.strictObject({ router: routerSchema, ...Object.fromEntries(optional) });
}
