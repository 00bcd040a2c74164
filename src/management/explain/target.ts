import { UserError } from '../../base/errors.js';
import { ADDRESS_BITS, familyOf, parseAddress, splitPrefix, type Address } from '../../base/ip.js';
import type { Config } from '../../config/config.js';
import type { DecisionProcess } from '../../control/decision-process.js';
import type { TopologyNode } from '../../control/topology/model.js';
import type { Topology } from '../../control/topology/topology.js';
import { sidFault } from '../../control/topology/validity.js';

/** The address that a question is about. */
export interface Target {
  readonly address: Address;
  /** How it was chosen, if something else was asked for. */
  readonly standsFor?: string;
}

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

/** Of the lowest algorithm, which the most routers take part in. */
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
  topology: Topology,
  { policies }: Pick<Config, 'policies'>,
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

function complaintAbout(text: string, { nodes }: Topology): string {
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
  { topology, settings }: Pick<DecisionProcess, 'topology' | 'settings'>,
  typed: string,
): Target {
  const text = typed.trim();
  const target = readAddress(text) ?? readName(text, topology, settings.current);
  if (!target) throw new UserError(complaintAbout(text, topology));
  return target;
}
