/** The verdicts that depend on several NLRI. They are worked out when asked for, so they are never stale. */
import { prefixContains } from '../../base/ip.js';
import type { Link, Sid } from './model.js';
import type { Reason } from './reasons.js';
import { isTwoWay } from './two-way.js';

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
