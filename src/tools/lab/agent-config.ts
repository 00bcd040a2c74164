/** Merges a lab file's agent configuration over the derived one, and maps errors back to the lab file. */
import { resolve } from 'node:path';
import type { Config } from '../../config/config.js';
import { Field, isMapping, type Path } from '../../config/field.js';
import { readConfig, SECTIONS } from '../../config/parse.js';
import { prefixSchema } from '../../config/sections/prefixes.js';

export type Mapping = Record<string, unknown>;

/** Configuration merged from several places in the lab file. Later places win. */
export interface Layered {
  readonly value: Mapping;
  readonly sources: readonly Field[];
}

/** Mappings merge key by key; a list or a single value replaces what is under it. */
function merge(under: unknown, over: unknown): unknown {
  if (!isMapping(under) || !isMapping(over)) return over ?? under;
  const keys = new Set([...Object.keys(under), ...Object.keys(over)]);
  return Object.fromEntries([...keys].map((key) => [key, merge(under[key], over[key])]));
}

export function layer(derived: Mapping, sources: readonly Field[], labKeys: readonly string[]): Layered {
  const written = sources.map(({ raw }) =>
    Object.fromEntries(Object.entries(isMapping(raw) ? raw : {}).filter(([key]) => !labKeys.includes(key))),
  );
  return { value: written.reduce((under, over) => merge(under, over) as Mapping, derived), sources };
}

/** The source that sets the longest part of a path. On a tie, it is the one that wins the merge. */
function origin({ sources }: Layered, path: Path): Field | undefined {
  for (let depth = path.length; depth >= 0; depth--) {
    const follow = (source: Field, steps: Path): Field =>
      steps.reduce((field, step) => field.at(step), source);
    const source = sources.findLast((candidate) => follow(candidate, path.slice(0, depth)).raw !== undefined);
    if (source) return follow(source, path);
  }
  return sources.at(-1);
}

/** The lab's entries go last, so that those of the file keep their indexes. */
function append(written: unknown, derived: readonly unknown[]): unknown {
  const list = written ?? [];
  return Array.isArray(list) ? [...(list as unknown[]), ...derived] : written;
}

/** The agent's file is not in the lab file's directory, so relative file names must be resolved. */
function withAbsoluteFiles(section: unknown, directory: string): unknown {
  if (!Array.isArray(section)) return section;
  return section.map((entry: unknown) =>
    isMapping(entry) && typeof entry['password-file'] === 'string'
      ? { ...entry, 'password-file': resolve(directory, entry['password-file']) }
      : entry,
  );
}

/** The list entries that the lab adds for a router's cables, by section. */
export type Attachments = Readonly<Record<'links' | 'external-peers', readonly Layered[]>>;

/** One router's configuration, both as its file will hold it and as the agent will read it. */
export function assembleConfig(
  node: Layered,
  attachments: Attachments,
  prefixes: readonly { prefix: string; interface?: string }[],
  directory: string,
): { document: Mapping; config: Config } | undefined {
  const ownPrefixes = node.value.prefixes;
  const listed = new Set(new Field(ownPrefixes).readList(prefixSchema).values.map(({ prefix }) => prefix));
  const sections: Mapping = {
    ...node.value,
    prefixes: append(
      ownPrefixes,
      prefixes.filter(({ prefix }) => !listed.has(prefix)),
    ),
  };
  for (const [section, entries] of Object.entries(attachments)) {
    if (entries.length > 0)
      sections[section] = append(
        node.value[section],
        entries.map(({ value }) => value),
      );
  }
  const attachmentAt = ([section, index]: Path): Layered | undefined => {
    if ((section !== 'links' && section !== 'external-peers') || typeof index !== 'number') return undefined;
    const written = node.value[section];
    return attachments[section][index - (Array.isArray(written) ? written.length : 0)];
  };
  const document = Object.fromEntries(
    SECTIONS.map((section) => [section, withAbsoluteFiles(sections[section], directory)]),
  );
  const root = new Field(document);
  const config = readConfig(root, directory);
  for (const { path, message } of root.mistakes) {
    const link = attachmentAt(path);
    (link ? origin(link, path.slice(2)) : origin(node, path))?.refuse(message);
  }
  return config && { document, config };
}
