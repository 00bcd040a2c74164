import { compareAddresses, familyOf, parseAddress, type Address, type IpFamily } from '../base/ip.js';
import type { Sid, TopologyNode } from '../topology/model.js';
import { explain } from '../topology/reasons.js';
import type { Topology } from '../topology/topology.js';
import { linkFault, sidFault } from '../topology/validity.js';
import type { RouteTable } from './route-table.js';

/** Says why a candidate path is not valid. */
export class InvalidPath extends Error {}

export interface Segment {
  readonly address: Address;
  /** Absent if nobody advertises it. */
  readonly sid: Sid | undefined;
  /** Where it may be processed: several nodes if it is anycast. */
  readonly nodes: readonly TopologyNode[];
}

export function decapsulates({ behavior }: Sid, family: IpFamily): boolean {
  if (!behavior) return false;
  const names = family === 'ipv4' ? ['End.DT46', 'End.DT4', 'End.DX4'] : ['End.DT46', 'End.DT6', 'End.DX6'];
  return behavior.flavors.includes('usd') || names.includes(behavior.name);
}

/** Finds segments in the topology. Every method throws InvalidPath for one that traffic could not reach. */
export class SegmentResolver {
  constructor(
    private readonly topology: Topology,
    private readonly routes: RouteTable,
    /** This router's node key. */
    private readonly self: string,
  ) {}

  isOurs({ nodes }: Segment): boolean {
    return nodes.some(({ key }) => key === this.self);
  }

  node(nameOrId: string): TopologyNode {
    const [node, ...others] = [...this.topology.nodes.values()].filter(
      ({ attributes, identity }) => attributes && (attributes.name === nameOrId || identity.id === nameOrId),
    );
    if (!node) throw new InvalidPath(`no node is known as ${nameOrId}`);
    if (others.length > 0) throw new InvalidPath(`${others.length + 1} nodes are known as ${nameOrId}`);
    return node;
  }

  /** A SID, or a node's name or router id. */
  segment(text: string): Segment {
    const address = literalSid(text);
    if (address !== undefined) return this.literal(address);
    return this.sidOf(this.node(text), 'End SID of algorithm 0', ({ algorithm, behavior }) => {
      return algorithm === 0 && behavior?.name === 'End';
    });
  }

  /** A SID that decapsulates and then looks the packet up; not End.DX, which is bound to one neighbour. */
  decapsulator(node: TopologyNode, family: IpFamily): Segment {
    return this.sidOf(node, `SID that decapsulates ${family === 'ipv4' ? 'IPv4' : 'IPv6'}`, (sid) => {
      return decapsulates(sid, family) && sid.behavior?.name.startsWith('End.DX') === false;
    });
  }

  private sidOf(node: TopologyNode, description: string, fits: (sid: Sid) => boolean): Segment {
    const advertisers = (sid: Sid): number => this.topology.sidsAt(sid.address).length;
    // An anycast SID might lead to another node, so it comes last.
    const [best] = [...node.sids.values()]
      .filter((sid) => fits(sid) && !sidFault(sid))
      .sort(
        (a, b) =>
          a.algorithm - b.algorithm ||
          advertisers(a) - advertisers(b) ||
          compareAddresses(a.address, b.address),
      );
    if (!best) throw new InvalidPath(`${node.label} has no valid ${description}`);
    return this.literal(best.address);
  }

  private literal(address: Address): Segment {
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
    const segment = { address, sid: usable[0], nodes };
    if (this.isOurs(segment)) {
      if (!segment.sid) throw new InvalidPath(`${address} is in our locator, but is no installed SID`);
    } else if (this.routes.nextHopsOf(locator.prefix).length === 0) {
      throw new InvalidPath(`locator ${locator.prefix}, which covers SID ${address}, has no route`);
    }
    return segment;
  }
}

export function literalSid(text: string): Address | undefined {
  const address = parseAddress(text);
  return address !== undefined && familyOf(address) === 'ipv6' ? address : undefined;
}
