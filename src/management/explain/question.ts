import * as z from 'zod';
import { UserError } from '../../base/errors.js';
import { ADDRESS_BITS, familyOf, parseAddress, splitPrefix, type Address } from '../../base/ip.js';
import type { EdgeConfig } from '../../config/config.js';
import type { StoredPolicy } from '../../control/policy/store.js';
import type { TopologyNode } from '../../control/topology/model.js';
import { sidFault } from '../../control/topology/validity.js';
import type { Dataplane } from '../../dataplane/dataplane.js';
import type { ControlPlane, TopologyReader } from '../views/control-plane.js';
import { explanationOf, type Explanation, type Target } from './explanation.js';
import { lookUp } from './lookup.js';
import type { MatchSources } from './matches.js';

const NAMES_SHOWN = 8;

function readAddress(text: string): Target | undefined {
  const [host = '', length, ...rest] = text.split('/');
  const address = parseAddress(host.replace(/^\[(.*)\]$/, '$1'));
  if (address === undefined || rest.length > 0) return undefined;
  const longest = ADDRESS_BITS[familyOf(address)];
  if (length === undefined || length === String(longest)) return { address };
  if (!/^\d+$/.test(length) || Number(length) > longest)
    throw new UserError(`${text} is no prefix: its length must be from 0 to ${longest}`);
  return { address, standsFor: `one address of ${address}/${length}; others in it may fare differently` };
}

/** Prefers the End SID of the lowest algorithm, which the most routers take part in. */
function targetAt(node: TopologyNode): Target {
  const [end] = [...node.sids.values()]
    .filter((sid) => sid.behavior?.name === 'End' && !sidFault(sid))
    .sort((a, b) => a.algorithm - b.algorithm);
  if (end) return { address: end.address, standsFor: `the End SID of ${node.label}` };
  const [locator] = node.locators.values();
  if (locator === undefined)
    throw new UserError(`${node.label} advertises no locator: give an address from "sr6 show routes"`);
  return { address: splitPrefix(locator).address, standsFor: `the first address of ${node.label}'s locator` };
}

function readName(
  text: string,
  topology: TopologyReader,
  policies: readonly StoredPolicy[],
): Target | undefined {
  const named = <T>(items: readonly T[], nameOf: (item: T) => string): T[] => {
    const exact = items.filter((item) => nameOf(item) === text);
    return exact.length > 0
      ? exact
      : items.filter((item) => nameOf(item).toLowerCase() === text.toLowerCase());
  };
  const [node, namesake] = named([...topology.nodes.values()], ({ label }) => label);
  if (namesake) throw new UserError(`several nodes are named ${text}: give an address from "sr6 show sids"`);
  if (node) return targetAt(node);
  const [policy] = named(policies, ({ name }) => name);
  const prefix = policy?.steer[0];
  if (!policy || prefix === undefined) return undefined;
  return {
    address: splitPrefix(prefix).address,
    standsFor: `the first address that policy ${policy.name} steers`,
  };
}

function whyUnknown(text: string, { nodes }: TopologyReader): string {
  if (text === '') return 'the address is empty';
  if (text.includes('%')) return `${text} has a zone: give the address without it`;
  if (text.includes(':')) return `${text} is not an IPv6 address`;
  if (/^[\d./]+$/.test(text)) return `${text} is not an IPv4 address`;
  const names = [...nodes.values()].map(({ label }) => label).sort();
  const known = names.length <= NAMES_SHOWN ? `the nodes are ${names.join(', ')}` : 'see "sr6 show topology"';
  return `${text} is no address, and no node or policy has that name: ${known}`;
}

/** Takes an address, a prefix, or the name of a node or a policy. */
export function readTarget(
  { topology, policies }: Pick<ControlPlane, 'topology' | 'policies'>,
  typed: string,
): Target {
  const text = typed.trim();
  const target = readAddress(text) ?? readName(text, topology, policies.stored);
  if (!target) throw new UserError(whyUnknown(text, topology));
  return target;
}

const explainQuestion = z.strictObject({ address: z.string() });

type Explainer = (address: Address) => Promise<Explanation>;

/** Follows the packet for as long as this router routes it under a new destination. */
async function follow(address: Address, explain: Explainer): Promise<Explanation> {
  const explanation = await explain(address);
  const { outcome, match, shiftedTo } = explanation;
  if (outcome === 'processed' && match?.kind === 'own-sid' && match.sid.behavior === 'End' && shiftedTo)
    return { ...explanation, next: await follow(shiftedTo, explain) };
  const lists = outcome === 'encapsulated' && match?.kind === 'policy' ? match.path?.lists : undefined;
  const outer = await Promise.all((lists ?? []).flatMap(({ segments }) => segments.slice(0, 1)).map(explain));
  return { ...explanation, next: outer.find(({ kernel }) => kernel.agreement !== 'agrees') };
}

/** A question that names no address is a UserError. */
export async function answerExplain(
  question: unknown,
  sources: MatchSources,
  dataplane: Pick<Dataplane, 'policyState' | 'inspect'>,
  edge: EdgeConfig,
): Promise<Explanation> {
  const { data } = explainQuestion.safeParse(question);
  if (!data) throw new UserError('the request must be like {"address": "2001:db8::1"}');
  const target = readTarget(sources, data.address);
  const explain: Explainer = async (address) => {
    const lookup = lookUp(sources, address, (policy) => dataplane.policyState(policy), edge);
    return explanationOf(lookup, await dataplane.inspect(address, lookup.match?.prefix));
  };
  return { ...target, ...(await follow(target.address, explain)) };
}
