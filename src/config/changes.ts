import { isDeepStrictEqual } from 'node:util';
import type { Config, LinkConfig } from './config.js';

/** What a running router can take from a link. */
const LIVE_LINK_KEYS: readonly string[] = ['metric', 'te', 'bundle'] satisfies (keyof LinkConfig)[];

/** The sections whose fields are named as their keys in the file are. */
const KEYED_SECTIONS = ['router', 'ebpf', 'mpls', 'timers', 'spf'] as const;

function differing<T extends object>(before: T, after: T): (keyof T & string)[] {
  const keys = Object.keys({ ...before, ...after }) as (keyof T & string)[];
  return keys.filter((key) => !isDeepStrictEqual(before[key], after[key]));
}

function asWritten(field: string): string {
  return field.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

function linkKeys(before: readonly LinkConfig[], after: readonly LinkConfig[]): string[] {
  const remaining = new Map(before.map((link) => [link.interface, link]));
  const changed = after.flatMap((link, index) => {
    const old = remaining.get(link.interface);
    if (!old) return `links (${link.interface} is new)`;
    remaining.delete(link.interface);
    return differing(old, link)
      .filter((key) => !LIVE_LINK_KEYS.includes(key))
      .map((key) => `links[${index}].${asWritten(key)}`);
  });
  return [...changed, ...[...remaining.keys()].map((name) => `links (${name} is gone)`)];
}

/** The keys whose change a running router cannot follow. */
export function keysNeedingRestart(before: Config, after: Config): string[] {
  return differing(before, after).flatMap((section) => {
    if (section === 'algorithms') return [];
    if (section === 'links') return linkKeys(before.links, after.links);
    const keyed = KEYED_SECTIONS.find((name) => name === section);
    if (keyed === undefined) return asWritten(section);
    return differing(before[keyed], after[keyed]).map((key) => `${keyed}.${asWritten(key)}`);
  });
}
