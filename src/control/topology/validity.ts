/** The checks that depend on several NLRI. Only the two-way check's result is stored; the others run on demand. */
import { prefixContains, type IpFamily } from '../../base/ip.js';
import type { Link, Sid, TopologyNode } from './model.js';
import type { Reason } from './reasons.js';

/** Why SPF does not use the link (RFC 9815 §6.3 step 5). */
export function linkFault(link: Link): Reason | undefined {
  const { from, to } = link;
  if (link.fault) return link.fault;
  if (!from.attributes) return 'no-node-nlri';
  if (!to.attributes) return 'no-remote-node-nlri';
  if (from.attributes.status === 'unreachable' || to.attributes.status === 'unreachable') {
    return 'node-unreachable';
  }
  return isTwoWay(link) ? undefined : 'one-way';
}

/** Why the SID is ignored (draft-li-lsvr-bgp-spf-srv6 §2.1, §2.3, §4.1 and §6.1). */
export function sidFault(sid: Sid): Reason | undefined {
  const { attributes } = sid.node;
  if (sid.fault) return sid.fault;
  if (!attributes) return 'no-node-nlri';
  if (!attributes.srv6) return 'no-srv6-capability';
  const uncovered = coverageFault(sid);
  if (uncovered) return uncovered;
  if (!attributes.algorithms.includes(sid.algorithm)) return 'algorithm-not-listed';
  return sid.link?.fault ? 'link-not-usable' : undefined;
}

function coverageFault({ node, address, algorithm }: Sid): Reason | undefined {
  let fault: Reason = 'no-covering-locator';
  for (const [locator, prefix] of node.locators) {
    if (locator.fault || !prefixContains(prefix, address)) continue;
    if (locator.algorithm === algorithm) return undefined;
    fault = 'locator-algorithm-differs';
  }
  return fault;
}

/** RFC 9815 §6.3 step 5c, whose second test of identifiers is meant to mirror the first. */
function matches(link: Link, reverse: Link, family: IpFamily): boolean {
  if (!link.families.includes(family) || !reverse.families.includes(family)) return false;
  if (link.ids && reverse.ids) {
    return (
      (link.ids.remote === 0 || link.ids.remote === reverse.ids.local) &&
      (reverse.ids.remote === 0 || reverse.ids.remote === link.ids.local)
    );
  }
  const ours = link[family];
  const theirs = reverse[family];
  return ours !== undefined && ours.local === theirs?.remote && ours.remote === theirs.local;
}

/** A link with only IPv6 addresses cannot list its families, so it also carries IPv4, over IPv6 next hops (RFC 9816 §5.5.1). */
function isNumberedInIpv6Only(link: Link): boolean {
  return link.ipv6 !== undefined && link.ipv4 === undefined;
}

function checkDirection(links: readonly Link[], reverses: readonly Link[]): Link[] {
  const changed: Link[] = [];
  for (const link of links) {
    let ipv4 = false;
    let ipv6 = false;
    for (const reverse of reverses) {
      if (link.fault || reverse.fault) continue;
      if (matches(link, reverse, 'ipv4')) ipv4 = true;
      if (matches(link, reverse, 'ipv6')) {
        ipv6 = true;
        ipv4 ||= isNumberedInIpv6Only(link) && isNumberedInIpv6Only(reverse);
      }
    }
    if (ipv4 !== link.carriesIpv4 || ipv6 !== link.carriesIpv6) changed.push(link);
    link.carriesIpv4 = ipv4;
    link.carriesIpv6 = ipv6;
  }
  return changed;
}

/** Repeats the two-way check on every link between two nodes, and returns those whose result changed. */
export function checkTwoWay(a: TopologyNode, b: TopologyNode): Link[] {
  const forward = a.links.get(b) ?? [];
  const backward = b.links.get(a) ?? [];
  return [...checkDirection(forward, backward), ...checkDirection(backward, forward)];
}

export function isTwoWay(link: Link): boolean {
  return link.carriesIpv4 || link.carriesIpv6;
}
