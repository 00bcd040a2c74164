/** Turns a lab file into everything that has to be built. Nothing here touches the host. */
import { dirname } from 'node:path';
import { stringify } from 'yaml';
import { ADDRESS_BITS, familyOf, splitPrefix, type Address, type Prefix } from '../../base/ip.js';
import type { Config } from '../../config/config.js';
import { Field, refuseRepeats } from '../../config/field.js';
import { readTextFile } from '../../config/text-file.js';
import { parseYaml } from '../../config/yaml-file.js';
import { hostSubnet, linkSubnet, peerDefaults, routerDefaults, type Subnet } from './addressing.js';
import { assembleConfig, layer, type Layered, type Mapping } from './agent-config.js';
import { LAB_KEYS, readTopology, type HostSpec, type LinkSpec, type RouterSpec } from './topology-file.js';

export interface RouterPlan {
  readonly name: string;
  readonly loopback: readonly Address[];
  /** What its configuration file holds. */
  readonly document: Mapping;
  readonly config: Config;
}

export interface HostPlan {
  readonly name: string;
  readonly addresses: readonly Address[];
  readonly gateways: readonly Address[];
}

/** A router of another AS, run by FRR. */
export interface PeerPlan {
  readonly name: string;
  readonly asn: number;
  readonly id: Address;
  /** It announces these, and answers at every address in them. */
  readonly networks: readonly Prefix[];
  readonly sessions: { readonly router: string; readonly address: Address; readonly peering: string }[];
}

export interface CableEnd {
  readonly node: string;
  readonly interface: string;
  /** Each with its prefix length. */
  readonly addresses: readonly string[];
  /** The ports of `interface`, if it is a bundle. */
  readonly members?: readonly string[];
}

export interface Cable {
  readonly ends: readonly CableEnd[];
  readonly mtu: number;
}

export interface LabPlan {
  readonly routers: readonly RouterPlan[];
  readonly hosts: readonly HostPlan[];
  readonly peers: readonly PeerPlan[];
  readonly cables: readonly Cable[];
}

/** A router while links and hosts are being attached to it. */
interface Draft {
  readonly spec: RouterSpec;
  readonly loopback: readonly Address[];
  readonly node: Layered;
  readonly links: Layered[];
  readonly peerings: Layered[];
  readonly prefixes: { prefix: Prefix; interface?: string }[];
  readonly linksByNeighbor: Map<string, number>;
}

const HOST_MTU = 1500;
export const MAX_INTERFACE_NAME = 15;
const SIDES = [0, 1] as const;

export function hostPrefix(address: Address): Prefix {
  return `${address}/${ADDRESS_BITS[familyOf(address)]}`;
}

export function configText({ document }: RouterPlan): string {
  return stringify(document, { aliasDuplicateObjects: false });
}

function addressesOn(subnets: readonly Subnet[], side: 0 | 1): string[] {
  return subnets.map(({ prefix, addresses }) => `${addresses[side]}/${splitPrefix(prefix).length}`);
}

function draftRouter(spec: RouterSpec, position: number, defaults: Field): Draft {
  const { asn, id, locator, loopback: derivedLoopback } = routerDefaults(position);
  const loopback = [...new Set(spec.loopback ?? derivedLoopback)];
  const derived = {
    router: { asn, id, name: spec.name },
    kernel: { 'multipath-hash': 'ports' },
    locators: [{ prefix: locator }],
  };
  return {
    spec,
    loopback,
    node: layer(derived, [defaults, spec.field], LAB_KEYS.node),
    links: [],
    peerings: [],
    prefixes: loopback.map((address) => ({ prefix: hostPrefix(address) })),
    linksByNeighbor: new Map(),
  };
}

/** Counts one more link to a neighbour, and returns the suffix that tells it from the earlier ones. */
function nextSuffix({ linksByNeighbor }: Draft, neighbor: string): string {
  const count = (linksByNeighbor.get(neighbor) ?? 0) + 1;
  linksByNeighbor.set(neighbor, count);
  return count === 1 ? '' : `.${count}`;
}

function linkEnd(link: LinkSpec, node: string, name: string, addresses: readonly string[]): CableEnd {
  if (link.members === undefined) return { node, interface: name, addresses };
  const members = Array.from({ length: link.members }, (_, index) => `${name}.m${index + 1}`);
  const tooLong = members.find((member) => member.length > MAX_INTERFACE_NAME);
  if (tooLong)
    link.field.at('members').refuse(`${tooLong} is too long for an interface's name: shorten the node's`);
  return { node, interface: name, addresses, members };
}

function attachLink(link: LinkSpec, position: number, routers: readonly [Draft, Draft]): Cable {
  const subnets = link.numbered ? [linkSubnet(position, link.numbered)] : [];
  const ends = SIDES.map((side) => {
    const far = side === 0 ? 1 : 0;
    const [router, neighbor] = [routers[side], routers[far]];
    const sources = [link.field, link.field.at('ends').at(router.spec.name)];
    const derived = {
      interface: `to-${neighbor.spec.name}${nextSuffix(router, neighbor.spec.name)}`,
      neighbor: subnets[0]?.addresses[far],
    };
    let end = layer(derived, sources, LAB_KEYS.link);
    if (String(end.value.session).toLowerCase() === 'none') {
      const identity = new Field(neighbor.node.value.router);
      const told = { asn: identity.at('asn').raw, 'neighbor-id': identity.at('id').raw };
      end = layer({ ...derived, ...told }, sources, LAB_KEYS.link);
    }
    const name = String(end.value.interface);
    router.links.push(end);
    // Linux takes a packet's source from the outgoing link, so answers need a route to it.
    router.prefixes.push(...subnets.map(({ prefix }) => ({ prefix, interface: name })));
    return linkEnd(link, router.spec.name, name, addressesOn(subnets, side));
  });
  return { ends, mtu: link.mtu };
}

/** The link has both families, so that the routes of each have a next hop. `numbered` is the session's. */
function attachPeer(link: LinkSpec, position: number, router: Draft, peer: PeerPlan): Cable {
  const subnets = [linkSubnet(position, 'ipv6'), linkSubnet(position, 'ipv4')];
  const [address, neighbor] = linkSubnet(position, link.numbered ?? 'ipv6').addresses;
  const { name } = router.spec;
  const suffix = nextSuffix(router, peer.name);
  const derived = {
    name: peer.name + suffix,
    interface: `to-${peer.name}${suffix}`,
    neighbor,
    asn: peer.asn,
  };
  const end = layer(derived, [link.field, link.field.at('ends').at(name)], LAB_KEYS.link);
  router.peerings.push(end);
  peer.sessions.push({ router: name, address, peering: String(end.value.name) });
  const ends = [
    linkEnd(link, name, String(end.value.interface), addressesOn(subnets, 0)),
    linkEnd(link, peer.name, `to-${name}${suffix}`, addressesOn(subnets, 1)),
  ];
  return { ends, mtu: link.mtu };
}

function attachHost({ name, behind }: HostSpec, position: number, router: Draft): [HostPlan, Cable] {
  const subnets = [hostSubnet(position, 'ipv6'), hostSubnet(position, 'ipv4')];
  router.prefixes.push(...subnets.map(({ prefix }) => ({ prefix, interface: `to-${name}` })));
  const onSide = (side: 0 | 1): Address[] => subnets.map(({ addresses }) => addresses[side]);
  const ends = [
    { node: behind, interface: `to-${name}`, addresses: addressesOn(subnets, 0) },
    { node: name, interface: `to-${behind}`, addresses: addressesOn(subnets, 1) },
  ];
  return [
    { name, gateways: onSide(0), addresses: onSide(1) },
    { ends, mtu: HOST_MTU },
  ];
}

function readPlan(root: Field, directory: string): LabPlan {
  const topology = readTopology(root);
  const drafts = new Map(
    topology.routers.map((spec, index) => [spec.name, draftRouter(spec, index + 1, topology.defaults)]),
  );
  const draftOf = (name: string): Draft => drafts.get(name) as Draft;
  const peers = topology.peers.map((spec, index) => ({ ...peerDefaults(index + 1), ...spec, sessions: [] }));
  const links = topology.links.map((link, index) => {
    const [a, b] = link.between;
    const peer = peers.find(({ name }) => !drafts.has(name) && link.between.includes(name));
    return peer
      ? attachPeer(link, index + 1, draftOf(peer.name === a ? b : a), peer)
      : attachLink(link, index + 1, [draftOf(a), draftOf(b)]);
  });
  const hosts = topology.hosts.map((host, index) => attachHost(host, index + 1, draftOf(host.behind)));
  const routers = [...drafts.values()].flatMap(
    ({ spec, loopback, node, links: ends, peerings, prefixes }) => {
      const assembled = assembleConfig(
        node,
        { links: ends, 'external-peers': peerings },
        prefixes,
        directory,
      );
      return assembled ? [{ name: spec.name, loopback, ...assembled }] : [];
    },
  );
  refuseRepeats(
    routers.map(({ name, config }) => [config.router.id, draftOf(name).spec.field.at('router').at('id')]),
  );
  return {
    routers,
    hosts: hosts.map(([host]) => host),
    peers,
    cables: [...links, ...hosts.map(([, cable]) => cable)],
  };
}

/** Throws a ConfigError that lists every mistake, those in the agents' configuration included. */
export function planLab(text: string, fileName: string): LabPlan {
  return parseYaml(text, fileName, (root) => {
    if (root.at('router').raw === undefined || root.at('nodes').raw !== undefined)
      return readPlan(root, dirname(fileName));
    root.at('router').refuse("this is one agent's configuration; a lab file has nodes and links");
    return undefined;
  });
}

/** The configuration of each router of a lab file, by name. */
export function loadLabConfigs(file: string): Record<string, Config> {
  const { routers } = planLab(readTextFile(file), file);
  return Object.fromEntries(routers.map(({ name, config }) => [name, config]));
}
