/** The lab file as it was written. Agent configuration in it is checked later, once it has been merged. */
import { z } from 'zod';
import type { Address, IpFamily, Prefix } from '../base/ip.js';
import { isMapping, type Field } from '../config/field.js';
import { SECTIONS } from '../config/parse.js';
import { address, asn, integer, prefix, text } from '../config/values.js';
import { MOST_SUBNETS } from './addressing.js';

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
const NODE_NAME = /^[a-z][\w-]{0,11}$/i;
/** Room for encapsulating what a host sends at 1500. */
const FABRIC_MTU = 9000;
const MOST_MEMBERS = 64;

const mapping = z.looseObject({}).default({});

function namedFields(section: Field): [string, Field][] {
  const names = Object.keys(section.read(mapping) ?? {});
  if (names.length > MOST_SUBNETS) section.refuse(`a lab has addresses for at most ${MOST_SUBNETS}`);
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
  return { name, loopback: field.at('loopback').read(z.array(address).min(1).optional()), field };
}

const peerSchema = z.strictObject({ asn: asn.optional(), networks: z.array(prefix).optional() }).default({});

function readLinks(section: Field, routers: ReadonlySet<string>, peers: readonly string[]): LinkSpec[] {
  const end = text(`the name of one of the nodes${peers.length > 0 ? ' or peers' : ''}`, (name) =>
    routers.has(name) || peers.includes(name) ? name : undefined,
  );
  const pair = z.custom(
    (value) => Array.isArray(value) && value.length === 2,
    'expected two nodes, as in [a, b]',
  );
  const schema = z.preprocess(
    (entry) => (Array.isArray(entry) ? { between: entry } : entry),
    z.object({
      between: pair.pipe(z.tuple([end, end])).refine(([a, b]) => a !== b, 'joins a node to itself'),
      numbered: z.enum(['ipv6', 'ipv4']).optional(),
      mtu: integer(1280, 65535).default(FABRIC_MTU),
      members: integer(1, MOST_MEMBERS).optional(),
      ends: z.record(z.string(), mapping).optional(),
    }),
  );
  const { entries } = section.readList(schema);
  if (entries.length > MOST_SUBNETS) section.refuse(`a lab has addresses for at most ${MOST_SUBNETS}`);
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

export function readTopology(root: Field): TopologySpec {
  root.allowKeys(['nodes', 'links', 'hosts', 'peers', 'defaults']);
  const defaults = root.at('defaults');
  defaults.read(mapping);
  defaults.allowKeys(SECTIONS);

  const nodes = root.at('nodes');
  const routers = namedFields(nodes).map(readRouter);
  if (routers.length === 0 && isMapping(nodes.raw ?? {})) nodes.refuse('a lab needs at least one node');
  const names = new Set(routers.map(({ name }) => name));
  const router = text('the name of one of the nodes', (name) => (names.has(name) ? name : undefined));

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
  return { defaults, routers, hosts, peers, links };
}
