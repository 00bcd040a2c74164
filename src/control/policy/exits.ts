/** Finds the peering SID that a policy names. */
import { compareAddresses } from '../../base/ip.js';
import type { ExitReference } from '../../config/config.js';
import { describeExit } from '../../model/peering.js';
import type { ExitTarget, Sid, TopologyNode } from '../topology/model.js';
import { sidFault } from '../topology/validity.js';
import { InvalidPath } from './model.js';

export type ExitSid = Sid & { readonly exit: ExitTarget };

export function isExit(sid: Sid | undefined): sid is ExitSid {
  return sid?.exit !== undefined;
}

function exitsOf(node: TopologyNode): ExitSid[] {
  return [...node.egress.values()].flatMap(({ sids }) => sids.filter(isExit));
}

/** A peer with only MPLS labels counts too, so that the reason names its missing SRv6 SID. */
function hasPeer(node: TopologyNode, nameOrId: string): boolean {
  return [...node.egress.values()].some(({ peer }) => peer?.name === nameOrId || peer?.id === nameOrId);
}

function hasSet(node: TopologyNode, name: string): boolean {
  return [...node.egress.values()].some(({ sids, labels }) =>
    [...sids, ...labels].some(({ exit }) => exit?.kind === 'peer-set' && exit.name === name),
  );
}

/** The kinds of exit that a bare name may stand for. */
export function exitsKnownAs(nodes: readonly TopologyNode[], name: string): ExitReference[] {
  return [
    ...(nodes.some((node) => hasPeer(node, name)) ? [{ peer: name }] : []),
    ...(nodes.some((node) => hasSet(node, name)) ? [{ peerSet: name }] : []),
  ];
}

export function describeReference(reference: ExitReference): string {
  const exit =
    'peerSet' in reference
      ? describeExit({ kind: 'peer-set', name: reference.peerSet })
      : describeExit({ ...reference, kind: 'peer-node', name: reference.peer });
  return reference.at === undefined ? exit : `${exit} at ${reference.at}`;
}

function matches({ exit }: ExitSid, reference: ExitReference): boolean {
  if ('peerSet' in reference) return exit.kind === 'peer-set' && exit.name === reference.peerSet;
  const { peer, interface: link, member } = reference;
  return (
    exit.kind === ((link ?? member) === undefined ? 'peer-node' : 'peer-adj') &&
    (exit.name === peer || exit.peers[0]?.id === peer) &&
    (link === undefined || exit.interface === link) &&
    exit.member === member
  );
}

function distinct(texts: readonly string[]): string[] {
  return [...new Set(texts)].sort();
}

/** Searches these egress routers, and throws InvalidPath. It returns an ignored SID only if there is no other. */
export function findExit(nodes: readonly TopologyNode[], reference: ExitReference): ExitSid {
  const description = describeReference(reference);
  const [sid, ...others] = nodes
    .flatMap(exitsOf)
    .filter((candidate) => matches(candidate, reference))
    .sort(
      (a, b) =>
        Number(sidFault(a) !== undefined) - Number(sidFault(b) !== undefined) ||
        a.algorithm - b.algorithm ||
        Number(!hasUsd(a)) - Number(!hasUsd(b)) ||
        compareAddresses(a.address, b.address),
    );
  if (!sid) {
    const isThere = nodes.some((node) =>
      'peerSet' in reference ? hasSet(node, reference.peerSet) : hasPeer(node, reference.peer),
    );
    throw new InvalidPath(
      isThere
        ? `no SRv6 SID is advertised for ${description}`
        : `${description} is not advertised: it is down, or has another name`,
    );
  }
  const all = [sid, ...others];
  if (others.some(({ node }) => node !== sid.node)) {
    const routers = distinct(all.map(({ node }) => node.label));
    throw new InvalidPath(`${description} is ambiguous: choose among ${routers.join(', ')} with \`at\``);
  }
  const exits = distinct(all.map(({ exit }) => describeExit(exit)));
  if (exits.length > 1) throw new InvalidPath(`${description} is ambiguous: it may be ${exits.join(' or ')}`);
  return sid;
}

function hasUsd({ behavior }: Sid): boolean {
  return behavior?.flavors.includes('usd') ?? false;
}

/** The peer must get the packet without the outer header. */
export function requireDecapsulation(sid: ExitSid): void {
  if (hasUsd(sid)) return;
  const exit = `${describeExit(sid.exit)} at ${sid.node.label}`;
  throw new InvalidPath(`the SID of ${exit} lacks the USD flavor, so a policy cannot end on it`);
}
