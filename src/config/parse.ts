import { dirname } from 'node:path';
import type { Config } from './config.js';
import type { Field } from './field.js';
import { pointToPlaces } from './misplaced.js';
import { configOutline, dataplaneSchema, SECTIONS } from './outline.js';
import { ebpfSchema, kernelSchema } from './sections/dataplane.js';
import { readEdge } from './sections/edge.js';
import { mplsSchema, readExternalPeers } from './sections/external-peers.js';
import { readLinks } from './sections/links.js';
import { readAlgorithms, readLocators } from './sections/locators.js';
import { monitoringSchema } from './sections/monitoring.js';
import { readPolicies } from './sections/policies.js';
import { readPrefixes } from './sections/prefixes.js';
import { readProtections } from './sections/protection.js';
import { routerSchema } from './sections/router.js';
import { limitsSchema, readControllers, readSessions } from './sections/sessions.js';
import { readSids } from './sections/sids.js';
import { gracefulRestartSchema, spfSchema, timersSchema } from './sections/timers.js';
import { colorNamesSchema } from './te-values.js';
import { readTextFile, type ReadOptions } from './text-file.js';
import { parseYaml } from './yaml-file.js';

export { ConfigError } from './findings.js';
export { SECTIONS };

/** The result is invalid if this added to `root.mistakes`. Relative file names start at `directory`. */
export function readConfig(root: Field, directory: string): Config | undefined {
  root.allowKeys(SECTIONS);
  const router = root.at('router').read(routerSchema);
  const dataplane = root.at('dataplane').read(dataplaneSchema);
  const ebpf = root.at('ebpf').read(ebpfSchema);
  const kernel = root.at('kernel').read(kernelSchema);
  const mpls = root.at('mpls').read(mplsSchema);
  const timers = root.at('timers').read(timersSchema);
  const spf = root.at('spf').read(spfSchema);
  const gracefulRestart = root.at('graceful-restart').read(gracefulRestartSchema);
  const limits = root.at('limits').read(limitsSchema);
  const monitoring = root.at('monitoring').read(monitoringSchema);
  const colors = root.at('colors').read(colorNamesSchema) ?? {};
  const locators = readLocators(root.at('locators'));
  const sessions = readSessions(root.at('sessions'), router);
  const links = readLinks(root.at('links'), sessions, colors);
  const prefixes = readPrefixes(root.at('prefixes'), locators).values;
  const controllerList = readControllers(root.at('controllers'), sessions, links);
  const controllers = controllerList.values;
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
    protections: readProtections(
      [...links.entries, ...sessions.entries, ...controllerList.entries, ...externalPeers.entries],
      directory,
    ),
    edge: readEdge(root, { ...fabric, locators: locators.values, externalPeers: externalPeers.values }),
    sids: readSids(root.at('sids'), locators, links).values,
    policies: readPolicies(root.at('policies'), colors).values,
  };
  pointToPlaces(root.mistakes, configOutline);
  return (
    router &&
    dataplane &&
    ebpf &&
    kernel &&
    mpls &&
    timers &&
    limits &&
    gracefulRestart &&
    spf && {
      router,
      dataplane,
      ebpf,
      kernel,
      mpls,
      ...lists,
      limits,
      timers,
      gracefulRestart,
      spf,
      monitoring,
    }
  );
}

/** Throws a ConfigError that lists every mistake. */
export function parseConfig(text: string, fileName: string): Config {
  return parseYaml(text, fileName, (root) => {
    if (root.at('nodes').raw === undefined || root.at('router').raw !== undefined)
      return readConfig(root, dirname(fileName));
    root.at('nodes').refuse('this is a lab file, which is for "sr6 lab up" and "sr6 check --lab"');
    return undefined;
  });
}

export function loadConfig(path: string, options?: ReadOptions): Config {
  return parseConfig(readTextFile(path, options), path);
}
