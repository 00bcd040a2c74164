import { nlriToJson } from '../../wire/json.js';
import { decodeNlri } from '../../wire/nlri.js';
import type { Link, NodeAttributes, TopologyNode } from './model.js';

/** An event that calls for SPF. */
export interface Cause {
  /** Such as `link from leaf1 to spine2`. */
  readonly event: string;
  /** Distinguishes a link from parallel links. */
  readonly detail?: string;
  /** The key of the NLRI that changed. A local event has none. */
  readonly key?: string;
}

export interface CauseView extends Omit<Cause, 'key'> {
  readonly nlri?: object;
}

/** A node whose Node NLRI was withdrawn keeps its last name here. */
export function nodeCause(key: string, node: TopologyNode, before: NodeAttributes | undefined): Cause {
  return { event: `node ${(node.attributes ?? before)?.name ?? node.label}`, key };
}

export function linkCause({ key, from, to, name, ipv6, ipv4, ids }: Link, what = 'link'): Cause {
  const ends = [ipv6, ipv4].map((pair) => pair && `${pair.local} to ${pair.remote}`);
  const parts = [name, ...ends, ids && `id ${ids.local} to ${ids.remote}`];
  const detail = parts.filter((part) => part !== undefined).join(', ');
  return { event: `${what} from ${from.label} to ${to.label}`, detail, key };
}

export function causeView({ key, ...cause }: Cause): CauseView {
  return key === undefined ? cause : { ...cause, nlri: nlriToJson(decodeNlri(Buffer.from(key, 'latin1'))) };
}
