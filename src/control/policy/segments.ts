import {
  compareAddresses,
  familyOf,
  parseAddress,
  type Address,
  type IpFamily,
  type Prefix,
} from '../../base/ip.js';
import type { ExitReference, LinkSegment, SegmentConfig } from '../../config/config.js';
import type { CompressibleSid } from '../../model/csid.js';
import { isKnownAs, type Link, type Sid, type TopologyNode } from '../topology/model.js';
import { explain } from '../topology/reasons.js';
import type { Topology } from '../topology/topology.js';
import { linkFault, sidFault } from '../topology/validity.js';
import { describeReference, exitsKnownAs, findExit, type ExitSid } from './exits.js';
import { InvalidPath } from './model.js';

export interface Segment {
  readonly address: Address;
  /** Absent if nobody advertises it. */
  readonly sid: Sid | undefined;
  /** The algorithm of its locator. */
  readonly algorithm: number;
  /** Where it may be processed: several nodes if it is anycast. */
  readonly nodes: readonly TopologyNode[];
}

export function segmentOf(sid: Sid): Segment {
  return { address: sid.address, sid, algorithm: sid.algorithm, nodes: [sid.node] };
}

function hasFlavor(sid: Sid | undefined, flavor: 'next-csid' | 'psp'): boolean {
  return sid?.behavior?.flavors.includes(flavor) ?? false;
}

export function compressible({ address, sid }: Segment): CompressibleSid {
  return { address, structure: sid?.structure, nextCsid: hasFlavor(sid, 'next-csid') };
}

export function decapsulates({ behavior }: Sid, family: IpFamily): boolean {
  if (!behavior) return false;
  const names = family === 'ipv4' ? ['End.DT46', 'End.DT4', 'End.DX4'] : ['End.DT46', 'End.DT6', 'End.DX6'];
  return behavior.flavors.includes('usd') || names.includes(behavior.name);
}

export function literalSid(segment: SegmentConfig | undefined): Address | undefined {
  const address = typeof segment === 'string' ? parseAddress(segment) : undefined;
  return address !== undefined && familyOf(address) === 'ipv6' ? address : undefined;
}

function ofAlgorithm(algorithm: number): string {
  return `of algorithm ${algorithm}`;
}

/** Finds segments in the topology. A method that returns one throws InvalidPath if it cannot be used. */
export class SegmentResolver {
  private readonly topology: Topology;

  constructor(
    private readonly headend: {
      readonly topology: Topology;
      readonly node: TopologyNode;
      hasRoute(locator: Prefix): boolean;
    },
  ) {
    this.topology = headend.topology;
  }

  isOurs({ nodes }: Segment): boolean {
    return nodes.includes(this.headend.node);
  }

  nodesKnownAs(nameOrId: string): TopologyNode[] {
    return [...this.topology.nodes.values()].filter((node) => node.attributes && isKnownAs(node, nameOrId));
  }

  node(nameOrId: string): TopologyNode {
    const [node, ...others] = this.nodesKnownAs(nameOrId);
    if (!node) throw new InvalidPath(`no node is known as ${nameOrId}`);
    if (others.length > 0) throw new InvalidPath(`${others.length + 1} nodes are known as ${nameOrId}`);
    return node;
  }

  /** A bare name must stand for one thing only: a node, a peer or a peer set. */
  endpoint(config: string | ExitReference): TopologyNode | ExitSid {
    const everywhere = [...this.topology.nodes.values()];
    if (typeof config !== 'string') {
      return findExit(config.at === undefined ? everywhere : [this.node(config.at)], config);
    }
    const exits = exitsKnownAs(everywhere, config);
    const isNode = this.nodesKnownAs(config).length > 0;
    const meanings = [...(isNode ? [`node ${config}`] : []), ...exits.map(describeReference)];
    if (meanings.length > 1)
      throw new InvalidPath(`${config} is ambiguous: it may be ${meanings.join(' or ')}`);
    if (meanings.length === 0)
      throw new InvalidPath(`no node is known as ${config}, nor a peer or peer set that is up`);
    return exits[0] ? findExit(everywhere, exits[0]) : this.node(config);
  }

  /** The algorithm chooses among the SIDs of a node or a link. */
  segment(config: SegmentConfig, algorithm: number): Segment {
    if (typeof config !== 'string' && 'from' in config)
      return this.literal(this.linkSid(config, algorithm).address);
    const address = literalSid(config);
    if (address !== undefined) return this.literal(address);
    const end = this.endpoint(config);
    return this.literal(('exit' in end ? end : this.endSid(end, algorithm)).address);
  }

  endSid(node: TopologyNode, algorithm: number): Sid {
    const [sid] = this.endSids(node, algorithm);
    if (!sid) throw new InvalidPath(`${node.label} has no valid End SID ${ofAlgorithm(algorithm)}`);
    return sid;
  }

  /** Best first. */
  endSids(node: TopologyNode, algorithm: number): Sid[] {
    return this.choose(
      [...node.sids.values()].filter(({ behavior }) => behavior?.name === 'End'),
      algorithm,
    );
  }

  /** The SIDs of the whole link, not of its bundle members, best first. */
  endXSids(link: Link, algorithm: number): Sid[] {
    return this.choose(
      link.sids.filter(({ member }) => member === undefined),
      algorithm,
    );
  }

  /** A SID that decapsulates and then looks the packet up. End.DX does not qualify: it is bound to one neighbour. */
  decapsulator(node: TopologyNode, family: IpFamily, algorithm: number): Sid {
    const fitting = [...node.sids.values()].filter(
      (sid) => decapsulates(sid, family) && sid.behavior?.name.startsWith('End.DX') === false,
    );
    const [sid] = this.choose(fitting, algorithm);
    if (sid) return sid;
    const what = `SID ${ofAlgorithm(algorithm)} that decapsulates ${family === 'ipv4' ? 'IPv4' : 'IPv6'}`;
    throw new InvalidPath(`${node.label} has no valid ${what}`);
  }

  literal(address: Address): Segment {
    const advertised = this.topology.sidsAt(address);
    const valid = advertised.filter((sid) => !sidFault(sid));
    const ignored = valid.length === 0 && advertised[0] && sidFault(advertised[0]);
    if (ignored) throw new InvalidPath(`SID ${address} is ignored: ${explain(ignored).reason}`);

    const usable = valid.filter(({ link }) => !link || !linkFault(link));
    const broken = usable.length === 0 && valid[0]?.link && linkFault(valid[0].link);
    if (broken) throw new InvalidPath(`the link of SID ${address} is not usable: ${explain(broken).reason}`);

    const locator = this.topology.prefixes.locatorCovering(address);
    if (!locator) throw new InvalidPath(`no locator covers SID ${address}`);
    const nodes = (usable.length > 0 ? usable : locator.records).map(({ node }) => node);
    const segment = { address, sid: usable[0], algorithm: locator.records[0]?.algorithm ?? 0, nodes };
    if (this.isOurs(segment) && !segment.sid)
      throw new InvalidPath(`${address} is in our locator, but is no installed SID`);
    return segment;
  }

  /** Whether the headend can send to it directly. */
  reaches(segment: Segment): boolean {
    const locator = this.topology.prefixes.locatorCovering(segment.address);
    return this.isOurs(segment) || (locator !== undefined && this.headend.hasRoute(locator.prefix));
  }

  private linkSid({ from, to, interface: name, member }: LinkSegment, algorithm: number): Sid {
    const description = `from ${from} to ${to}${name === undefined ? '' : ` on ${name}`}`;
    const links = (this.node(from).links.get(this.node(to)) ?? [])
      .filter((link) => (name === undefined || link.name === name) && link.carriesIpv6 && !linkFault(link))
      .sort((a, b) => (a.metric ?? 0) - (b.metric ?? 0) || (a.key < b.key ? -1 : 1));
    if (links.length === 0) throw new InvalidPath(`there is no working link ${description}`);
    if (member !== undefined) return this.memberSid(links, member, description, algorithm);
    const [sid] = links.flatMap((link) => this.endXSids(link, algorithm));
    if (!sid)
      throw new InvalidPath(`the link ${description} has no valid End.X SID ${ofAlgorithm(algorithm)}`);
    return sid;
  }

  private memberSid(links: readonly Link[], name: string, description: string, algorithm: number): Sid {
    if (!links.some(({ members }) => members.some((member) => member.name === name))) {
      throw new InvalidPath(`the link ${description} has no working member ${name}`);
    }
    const [sid] = this.choose(
      links.flatMap(({ sids }) => sids.filter(({ member }) => member?.name === name)),
      algorithm,
    );
    if (sid) return sid;
    throw new InvalidPath(
      `member ${name} of the link ${description} has no valid End.X SID ${ofAlgorithm(algorithm)}`,
    );
  }

  /** Keeps the valid SIDs that are not anycast. Compressible ones come first, and PSP last. */
  private choose(sids: readonly Sid[], algorithm: number): Sid[] {
    const isAnycast = ({ address, node }: Sid): boolean =>
      this.topology.prefixes.locatorCovering(address)?.records.some((record) => record.node !== node) ?? true;
    const rank = (sid: Sid): number =>
      Number(hasFlavor(sid, 'psp')) - 2 * Number(hasFlavor(sid, 'next-csid'));
    return sids
      .filter((sid) => sid.algorithm === algorithm && !sidFault(sid) && !isAnycast(sid))
      .sort((a, b) => rank(a) - rank(b) || compareAddresses(a.address, b.address));
  }
}
