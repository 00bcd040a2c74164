import type { IpFamily } from '../../base/ip.js';
import type { Link, TopologyNode } from './model.js';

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

/** Such a link cannot name a family, so it carries IPv4 too, over IPv6 next hops (RFC 9816 §5.5.1). */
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

/** Repeats the two-way check on every link between two nodes, and returns those whose verdict changed. */
export function checkTwoWay(a: TopologyNode, b: TopologyNode): Link[] {
  const forward = a.links.get(b) ?? [];
  const backward = b.links.get(a) ?? [];
  return [...checkDirection(forward, backward), ...checkDirection(backward, forward)];
}

export function isTwoWay(link: Link): boolean {
  return link.carriesIpv4 || link.carriesIpv6;
}
