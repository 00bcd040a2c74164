import * as z from 'zod';
import { familyOf, isLinkLocal, type Prefix } from '../../base/ip.js';
import {
  PEERING_KINDS,
  type ColorNames,
  type Config,
  type ExternalPeerConfig,
  type MplsConfig,
  type PeerLinkConfig,
  type RouterConfig,
} from '../config.js';
import { formatPath, refuseRepeats, shaped, type Entry, type Field, type List } from '../field.js';
import {
  address,
  asn,
  flag,
  integer,
  interfaceName,
  keyword,
  matching,
  name,
  prefix,
  refuse,
  text,
} from '../values.js';
import { bundleSchema } from './links.js';
import { protectionKeys } from './protection.js';
import { teSchema } from './te.js';

/** The limit for each family. It fits a full Internet table. */
const DEFAULT_MAX_PREFIXES = 1_500_000;
/** A Map holds at most 2^24 entries. */
const MAX_PREFIX_LIMIT = 10_000_000;

/** The rest of the file, as far as it is valid. */
interface OtherSections extends Pick<Config, 'colors' | 'prefixes' | 'links' | 'sessions' | 'controllers'> {
  readonly router: RouterConfig | undefined;
}

/** One octet on the wire (RFC 9086 §5). */
const weight = integer(1, 255).default(1);

const kindList = z.array(keyword(PEERING_KINDS));
const allOrNone = z.boolean().transform((all) => (all ? [...PEERING_KINDS] : []));
const kinds = shaped([allOrNone, kindList], (input) => (typeof input === 'boolean' ? allOrNone : kindList));

const peerKeys = z.strictObject({
  name,
  neighbor: address,
  asn,
  'member-asn': asn.optional(),
  interface: interfaceName.optional(),
  'local-address': address.optional(),
  passive: flag,
  announce: z.array(prefix).optional(),
  'max-prefixes': integer(1, MAX_PREFIX_LIMIT).default(DEFAULT_MAX_PREFIXES),
  sids: kinds.default([...PEERING_KINDS]),
  labels: kinds.default([]),
  backup: flag,
  sets: z.array(name).default([]),
  weight,
  ...protectionKeys,
});

interface PeerKeys extends z.output<typeof peerKeys> {
  readonly links?: PeerLinkConfig[];
  readonly te?: PeerLinkConfig['te'];
  readonly 'bundle-members'?: PeerLinkConfig['bundle'];
}

export function peerSchema(colors: ColorNames): z.ZodType<PeerKeys> {
  const ofLink = { te: teSchema(colors).optional(), 'bundle-members': bundleSchema(colors) };
  const link = z
    .strictObject({ interface: interfaceName, neighbor: address, weight, ...ofLink })
    .transform(({ 'bundle-members': bundle, ...keys }): PeerLinkConfig => ({ ...keys, bundle }));
  return peerKeys.extend({ links: z.array(link).optional(), ...ofLink });
}

function linksOf(peer: PeerKeys, context: z.RefinementCtx): PeerLinkConfig[] {
  const { neighbor, te, 'bundle-members': bundle } = peer;
  if (peer.interface !== undefined) {
    if (peer.links) refuse(context, 'links', 'is for a multihop peer, which has no interface of its own');
    return [{ interface: peer.interface, neighbor, weight: 1, te, bundle }];
  }
  if (isLinkLocal(neighbor)) refuse(context, 'interface', 'is missing; a link-local neighbor needs one');
  for (const key of ['te', 'bundle-members'] as const) {
    if (peer[key]) refuse(context, key, 'needs an interface; a multihop peer has it on each of its links');
  }
  return peer.links ?? [];
}

function peerOf(peer: PeerKeys, prefixes: readonly Prefix[], context: z.RefinementCtx): ExternalPeerConfig {
  const { neighbor, 'local-address': localAddress } = peer;
  if (localAddress === neighbor) refuse(context, 'local-address', 'is the same as neighbor');
  if (localAddress !== undefined && familyOf(localAddress) !== familyOf(neighbor)) {
    refuse(context, 'local-address', `is not of the same address family as ${neighbor}`);
  } else if (localAddress !== undefined && isLinkLocal(localAddress) !== isLinkLocal(neighbor)) {
    refuse(context, 'local-address', 'must be link-local exactly if neighbor is');
  }
  return {
    name: peer.name,
    neighbor,
    asn: peer.asn,
    memberAsn: peer['member-asn'],
    interface: peer.interface,
    localAddress,
    passive: peer.passive,
    links: linksOf(peer, context),
    announce: peer.announce ?? prefixes,
    maxPrefixes: peer['max-prefixes'],
    sids: peer.sids,
    labels: peer.labels,
    backup: peer.backup,
    sets: peer.sets,
    weight: peer.weight,
  };
}

/** A policy refers to routers, peers and peer sets by name, so the names must be distinct. */
function checkNames({ entries }: List<ExternalPeerConfig>, { router }: OtherSections): void {
  refuseRepeats(entries.map(({ value, field }) => [value.name, field.at('name')]));
  const owners = new Map(entries.map(({ value, field }) => [value.name, formatPath(field.path)]));
  if (router?.name !== undefined) owners.set(router.name, 'this router');
  for (const { value, field } of entries) {
    if (value.name === router?.name) field.at('name').refuse(`${value.name} is the name of this router`);
    value.sets.forEach((set, index) => {
      const owner = owners.get(set);
      if (owner !== undefined) field.at('sets').at(index).refuse(`${set} is the name of ${owner}`);
    });
  }
}

/** An incoming connection is matched by its address, so no two sessions can share one. */
function checkNeighbors(
  { entries }: List<ExternalPeerConfig>,
  { links, sessions, controllers }: OtherSections,
): void {
  const fabric = new Set([...links, ...sessions].map(({ neighbor }) => neighbor));
  refuseRepeats(
    entries.map(({ value: { neighbor, interface: zone = '' }, field }) => [
      isLinkLocal(neighbor) ? `${neighbor}%${zone}` : neighbor,
      field.at('neighbor'),
    ]),
  );
  for (const { value, field } of entries) {
    if (fabric.has(value.neighbor) && !isLinkLocal(value.neighbor))
      field.at('neighbor').refuse(`${value.neighbor} is a neighbor in the fabric`);
    if (controllers.some(({ neighbor }) => neighbor === value.neighbor))
      field.at('neighbor').refuse(`${value.neighbor} is a controller`);
  }
}

function checkPeer(
  { value: peer, field }: Entry<ExternalPeerConfig>,
  { router, links }: OtherSections,
): void {
  if (peer.asn === router?.asn)
    field.at('asn').refuse(`${peer.asn} is this router's AS; an external peer must be in another`);
  for (const key of ['announce', 'sids', 'labels', 'sets'] as const) {
    const list = field.at(key);
    if (Array.isArray(list.raw)) refuseRepeats(peer[key].map((item, index) => [item, list.at(index)]));
  }
  const interfaces = peer.links.map((link, index) => {
    const owner = peer.interface === undefined ? field.at('links').at(index) : field;
    return [link.interface, owner.at('interface')] as const;
  });
  refuseRepeats(interfaces);
  for (const [device, place] of interfaces) {
    if (links.some((link) => link.interface === device)) place.refuse(`${device} is a link of the fabric`);
  }
}

export function readExternalPeers(section: Field, others: OtherSections): List<ExternalPeerConfig> {
  const prefixes = others.prefixes.map((entry) => entry.prefix);
  const peers = section.readList(
    peerSchema(others.colors).transform((peer, context) => peerOf(peer, prefixes, context)),
  );
  checkNames(peers, others);
  checkNeighbors(peers, others);
  for (const peer of peers.entries) checkPeer(peer, others);
  return peers;
}

/** Labels 0 to 15 are reserved (RFC 3032 §2.1). */
const FIRST_LABEL = 16;
const LAST_LABEL = 0xf_ffff;

const RANGE = /^(\d+) ?- ?(\d+)$/;

const range = text(
  `a range of labels from ${FIRST_LABEL} to ${LAST_LABEL}, such as 16000-23999`,
  (input) => {
    const [, first = 0, last = 0] = (RANGE.exec(input) ?? []).map(Number);
    return first >= FIRST_LABEL && first <= last && last <= LAST_LABEL ? { first, last } : undefined;
  },
  matching(RANGE),
);

export const mplsSchema: z.ZodType<MplsConfig> = z
  .strictObject({
    range: range.default({ first: 16_000, last: 23_999 }),
    advertise: keyword(['label', 'index']).default('label'),
  })
  .prefault({});
