import { z } from 'zod';
import type { Config } from './config.js';
import type { Field } from './field.js';
import { readAlgorithms } from './sections/algorithms.js';
import { ebpfSchema } from './sections/ebpf.js';
import { readExternalPeers } from './sections/external-peers.js';
import { readLinks } from './sections/links.js';
import { readLocators } from './sections/locators.js';
import { mplsSchema } from './sections/mpls.js';
import { readPolicies } from './sections/policies.js';
import { readPrefixes } from './sections/prefixes.js';
import { routerSchema } from './sections/router.js';
import { readControllers, readSessions } from './sections/sessions.js';
import { readSids } from './sections/sids.js';
import { spfSchema, timersSchema } from './sections/timers.js';
import { parseYaml } from './source.js';
import { colorNamesSchema } from './te-values.js';

export { ConfigError } from './source.js';

export const SECTIONS = [
  'router',
  'dataplane',
  'ebpf',
  'colors',
  'locators',
  'algorithms',
  'prefixes',
  'links',
  'sessions',
  'controllers',
  'external-peers',
  'mpls',
  'sids',
  'policies',
  'timers',
  'spf',
] as const satisfies (keyof Config | 'external-peers')[];

const dataplaneSchema = z.enum(['auto', 'kernel', 'ebpf']).default('auto');

/** The result means nothing if this added to the field's mistakes. */
export function readConfig(root: Field): Config | undefined {
  root.allowKeys(SECTIONS);
  const router = root.at('router').read(routerSchema);
  const dataplane = root.at('dataplane').read(dataplaneSchema);
  const ebpf = root.at('ebpf').read(ebpfSchema);
  const mpls = root.at('mpls').read(mplsSchema);
  const timers = root.at('timers').read(timersSchema);
  const spf = root.at('spf').read(spfSchema);
  const colors = root.at('colors').read(colorNamesSchema) ?? {};
  const locators = readLocators(root.at('locators'));
  const sessions = readSessions(root.at('sessions'), router);
  const links = readLinks(root.at('links'), sessions, colors);
  const prefixes = readPrefixes(root.at('prefixes'), locators).values;
  const controllers = readControllers(root.at('controllers'), sessions, links).values;
  const fabric = {
    controllers,
    router,
    colors,
    prefixes,
    links: links.values,
    sessions: sessions.values,
  };
  const externalPeers = readExternalPeers(root.at('external-peers'), fabric);
  const lists = {
    colors,
    locators: locators.values,
    algorithms: readAlgorithms(root.at('algorithms'), colors).values,
    prefixes,
    links: links.values,
    sessions: sessions.values,
    controllers,
    externalPeers: externalPeers.values,
    sids: readSids(root.at('sids'), locators, links).values,
    policies: readPolicies(root.at('policies'), colors).values,
  };
  return (
    router &&
    dataplane &&
    ebpf &&
    mpls &&
    timers &&
    spf && { router, dataplane, ebpf, mpls, ...lists, timers, spf }
  );
}

/** Throws a ConfigError that lists every mistake. */
export function parseConfig(text: string, fileName: string): Config {
  return parseYaml(text, fileName, readConfig);
}
