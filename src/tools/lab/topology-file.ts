/** The lab file as it was written. Agent configuration in it is checked later, once it has been merged. */
import * as z from 'zod';
import { parseAddress, type Address, type IpFamily, type Prefix } from '../../base/ip.js';
import { isMapping, MISSING, unknownKey, type Field } from '../../config/field.js';
import { anything, keysOf, orEmpty, toJsonSchema, type JsonSchema } from '../../config/json-schema.js';
import { pointToPlaces } from '../../config/misplaced.js';
import { configOutline, SECTIONS } from '../../config/outline.js';
import { peerSchema as externalPeerSchema } from '../../config/sections/external-peers.js';
import { linkSchema } from '../../config/sections/links.js';
import { didYouMean, nearest } from '../../config/suggestions.js';
import { address, ANY_TEXT, asn, integer, keyword, prefix, text } from '../../config/values.js';
import { MAX_SUBNETS } from './addressing.js';

export interface RouterSpec {
  readonly name: string;
  readonly loopback?: readonly Address[];
  readonly field: Field;
}

export interface HostSpec {
  readonly name: string;
  readonly behind: string;
}

export interface PeerSpec {
  readonly name: string;
  readonly asn?: number;
  readonly networks?: readonly Prefix[];
}

export interface LinkSpec {
  readonly between: readonly [string, string];
  readonly numbered?: IpFamily;
  readonly mtu: number;
  /** How many cables it is a bundle of. */
  readonly members?: number;
  readonly field: Field;
}

export interface TopologySpec {
  readonly defaults: Field;
  readonly routers: readonly RouterSpec[];
  readonly hosts: readonly HostSpec[];
  readonly peers: readonly PeerSpec[];
  readonly links: readonly LinkSpec[];
}

/** The keys that are the lab's own, among those that go to the agent. */
export const LAB_KEYS = { node: ['loopback'], link: ['between', 'numbered', 'mtu', 'members', 'ends'] };

/** With `to-` in front, such a name still fits an interface's 15 bytes. */
const NODE_NAME = /^[A-Za-z][\w-]{0,11}$/;
/** Room for encapsulating what a host sends at 1500. */
const FABRIC_MTU = 9000;
const MAX_MEMBERS = 64;

const mapping = z.looseObject({}).default({});

const loopback = z.array(address).min(1);
const cableKeys = {
  numbered: keyword(['ipv6', 'ipv4']).optional(),
  mtu: integer(1280, 65535).default(FABRIC_MTU),
  members: integer(1, MAX_MEMBERS).optional(),
};

/** One end of a link is an external peer or a link of its agent. */
const END_SCHEMAS = [externalPeerSchema({}), linkSchema({})];

function nameAmong(what: string, names: ReadonlySet<string>): z.ZodType<string> {
  return text(
    `the name of one of the ${what}`,
    (name) => (names.has(name) ? name : undefined),
    ANY_TEXT,
    names,
  );
}

function namedFields(section: Field): [string, Field][] {
  const names = Object.keys(section.read(mapping) ?? {});
  if (names.length > MAX_SUBNETS) section.refuse(`a lab has addresses for at most ${MAX_SUBNETS}`);
  return names.map((name) => {
    if (!NODE_NAME.test(name)) {
      section.at(name).refuse('a name is a letter and then up to 11 letters, digits, "-" or "_"');
    }
    return [name, section.at(name)];
  });
}

function readRouter([name, field]: [string, Field]): RouterSpec {
  field.read(mapping);
  field.allowKeys([...SECTIONS, ...LAB_KEYS.node]);
  return { name, loopback: field.at('loopback').read(loopback.optional()), field };
}

const peerSchema = z.strictObject({ asn: asn.optional(), networks: z.array(prefix).optional() }).default({});

/** Other keys go to the agent's parser, which does not know the lab's own keys and could not suggest them. */
function refuseMisspeltCableKeys(section: Field): void {
  const keys = [...LAB_KEYS.link, ...END_SCHEMAS.flatMap(keysOf)];
  for (const index of Array.isArray(section.raw) ? section.raw.keys() : []) {
    const link = section.at(index);
    for (const key of Object.keys(isMapping(link.raw) ? link.raw : {})) {
      const meant = keys.includes(key) ? undefined : nearest(key, keys);
      if (meant !== undefined && LAB_KEYS.link.includes(meant)) link.at(key).refuse(unknownKey(key, keys));
    }
  }
}

function readLinks(section: Field, routers: ReadonlySet<string>, peers: readonly string[]): LinkSpec[] {
  const end = nameAmong(peers.length > 0 ? 'nodes or peers' : 'nodes', new Set([...routers, ...peers]));
  const pair = z.custom((value) => Array.isArray(value) && value.length === 2, {
    error: ({ input }) => `${input === undefined ? `${MISSING}; ` : ''}expected two nodes, as in [a, b]`,
  });
  const schema = z.preprocess(
    (entry) => (Array.isArray(entry) ? { between: entry } : entry),
    z.object({
      between: pair.pipe(z.tuple([end, end])).refine(([a, b]) => a !== b, 'joins a node to itself'),
      ...cableKeys,
      ends: z.record(z.string(), mapping).optional(),
    }),
  );
  refuseMisspeltCableKeys(section);
  const { entries } = section.readList(schema);
  if (entries.length > MAX_SUBNETS) section.refuse(`a lab has addresses for at most ${MAX_SUBNETS}`);
  return entries.flatMap(({ value: { between, numbered, mtu, members }, field }) => {
    const agents = between.filter((name) => routers.has(name));
    if (agents.length === 0) {
      field.refuse('joins two peers; one end must be a node');
      return [];
    }
    field.at('ends').allowKeys(agents);
    return [{ between, numbered, mtu, members, field }];
  });
}

const EMPTY: JsonSchema = { type: 'null' };

/** In a mapping that is merged over the lab's values, every key is optional and may be empty. */
function overlay(schema: JsonSchema): JsonSchema {
  if (schema.anyOf) return { ...schema, anyOf: schema.anyOf.map(overlay) };
  if (!schema.properties) return schema;
  const properties: Record<string, JsonSchema> = {};
  for (const [key, value] of Object.entries(schema.properties as Record<string, JsonSchema>)) {
    const forms = value.anyOf?.some(({ type }) => type === 'null') ? value.anyOf : [value, EMPTY];
    properties[key] = { anyOf: forms.map(overlay) };
  }
  return { type: 'object', properties, additionalProperties: false };
}

/** The whole file as one schema, for editors and suggestions. */
export function labOutline(): z.ZodType {
  const named = (value: z.ZodType): z.ZodType => z.record(z.string().regex(NODE_NAME), value);
  const overlayOf = (...schemas: z.ZodType[]): z.ZodType => {
    const keys = schemas.flatMap((schema) => Object.entries(toJsonSchema(schema).properties ?? {}));
    return anything(overlay({ properties: Object.fromEntries(keys) }));
  };
  const pair = z.array(z.string()).length(2);
  const own = z.object({ between: pair, ...cableKeys, ends: named(overlayOf(...END_SCHEMAS)) });
  return z.strictObject({
    nodes: named(orEmpty(overlayOf(configOutline(), z.object({ loopback })))),
    links: orEmpty(
      z.array(
        z.union([pair, anything({ ...toJsonSchema(overlayOf(...END_SCHEMAS, own)), required: ['between'] })]),
      ),
    ),
    hosts: orEmpty(named(z.strictObject({ behind: z.string() }))),
    peers: orEmpty(named(orEmpty(peerSchema))),
    defaults: orEmpty(overlayOf(configOutline())),
  });
}

export function readTopology(root: Field): TopologySpec {
  root.allowKeys(['nodes', 'links', 'hosts', 'peers', 'defaults']);
  const defaults = root.at('defaults');
  defaults.read(mapping);
  defaults.allowKeys(SECTIONS);

  const nodes = root.at('nodes');
  const routers = namedFields(nodes).map(readRouter);
  if (routers.length === 0 && isMapping(nodes.raw ?? {})) nodes.refuse('a lab needs at least one node');
  const names = new Set(routers.map(({ name }) => name));
  const router = nameAmong('nodes', names);

  const hosts = namedFields(root.at('hosts')).flatMap(([name, field]) => {
    if (names.has(name)) field.refuse('is also the name of a node');
    const host = field.read(z.strictObject({ behind: router }));
    return host ? [{ name, behind: host.behind }] : [];
  });
  const peers = namedFields(root.at('peers')).map(([name, field]) => {
    if (names.has(name)) field.refuse('is also the name of a node');
    if (hosts.some((host) => host.name === name)) field.refuse('is also the name of a host');
    return { name, ...field.read(peerSchema) };
  });
  const links = readLinks(
    root.at('links'),
    names,
    peers.map(({ name }) => name),
  );
  refuseMisspeltNodes(root, [...names, ...peers.map(({ name }) => name)]);
  pointToPlaces(root.mistakes, labOutline);
  return { defaults, routers, hosts, peers, links };
}

/** The keys by which policies refer to nodes. Unlike an agent's file, a lab file lists the nodes to check against. */

const REFERRING_KEYS = ['to', 'from', 'at', 'peer', 'peer-set', 'segments', 'avoid', 'visit'];
const NAMING_KEYS = ['name', 'sets'];

/** Every text within the field, with the key that it stands under. */
function* textsIn(field: Field, key = ''): Generator<{ text: string; key: string; field: Field }> {
  const { raw } = field;
  if (typeof raw === 'string') yield { text: raw, key, field };
  if (Array.isArray(raw)) for (const index of raw.keys()) yield* textsIn(field.at(index), key);
  if (isMapping(raw)) for (const inner of Object.keys(raw)) yield* textsIn(field.at(inner), inner);
}

/** Refuses only near misses: a policy may well name a router that joins the lab from outside. */
function refuseMisspeltNodes(root: Field, nodes: readonly string[]): void {
  const texts = [...textsIn(root)];
  const inPolicy = ({ field }: { field: Field }): boolean => field.path.includes('policies');
  const given = texts.filter((each) => !inPolicy(each) && NAMING_KEYS.includes(each.key));
  const known = new Set([...nodes, ...given.map(({ text }) => text)]);
  for (const { text, key, field } of texts.filter(inPolicy)) {
    // The second peering with `transit` is `transit.2`.
    const isKnown = known.has(text) || known.has(text.replace(/\.\d+$/, '')) || parseAddress(text);
    const meant = REFERRING_KEYS.includes(key) && !isKnown ? nearest(text, known) : undefined;
    if (meant !== undefined) field.refuse(`nothing in the lab is named "${text}"; ${didYouMean(meant)}`);
  }
}
