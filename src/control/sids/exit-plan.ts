/** Which peering segments a router has (RFC 8402 §4.2), and where each sends its packets now. */
import type { ExternalPeerConfig } from '../../config/config.js';
import { MAX_EXITS, type Exit } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import type { Peering, PeeringRole } from '../../model/peering.js';

export interface PeeringSegment {
  /** Names its purpose, and is the same in every run. */
  readonly key: string;
  readonly role: PeeringRole;
  readonly wantsSid: boolean;
  readonly wantsLabel: boolean;
  /** Why its own exit cannot be used. */
  readonly outage: string | undefined;
  /** Where it sends packets now. In an outage these are its backup exits, or undefined if it has no backup. */
  readonly exits: readonly Exit[] | undefined;
}

export interface PeeringState {
  readonly peers: readonly ExternalPeerConfig[];
  readonly peerings: ReadonlyMap<string, Peering>;
  readonly interfaces: Interfaces;
  /** By bundle, every member that it has had. */
  readonly members: ReadonlyMap<string, ReadonlySet<string>>;
}

const MAX_WEIGHT = 255;

export function keyOf({ kind, name, interface: link, member }: Omit<PeeringRole, 'backup'>): string {
  return [kind, name, link, member].filter((part) => part !== undefined).join(' ');
}

/** The smallest whole weights in the same ratio or, if those are too large, the nearest. */
function withWholeWeights(exits: readonly (Exit & { readonly weight: number })[]): Exit[] {
  const highest = Math.max(...exits.map(({ weight }) => weight));
  const isExact = (top: number): boolean =>
    exits.every(
      ({ weight }) => Math.abs((weight * top) / highest - Math.round((weight * top) / highest)) < 1e-9,
    );
  let top = 1;
  while (top < MAX_WEIGHT && !isExact(top)) top++;
  return exits.map((exit) => ({ ...exit, weight: Math.max(1, Math.round((exit.weight * top) / highest)) }));
}

/** A peer's share goes by its weight alone, however many links it is divided among. */
function spreadOver(peers: readonly ExternalPeerConfig[], { peerings }: PeeringState): Exit[] {
  return withWholeWeights(
    peers.flatMap((peer) => {
      const links = (peerings.get(peer.name)?.links ?? []).map(({ interface: name, gateway }) => ({
        interface: name,
        gateway,
        weight: peer.links.find((link) => link.interface === name)?.weight ?? 1,
      }));
      const total = links.reduce((sum, { weight }) => sum + weight, 0);
      return links.map((link) => ({ ...link, weight: (peer.weight * link.weight) / total }));
    }),
  );
}

function segmentsOfPeer(peer: ExternalPeerConfig, state: PeeringState): PeeringSegment[] {
  const { name, backup } = peer;
  const peering = state.peerings.get(name);
  const own = spreadOver([peer], state);
  const samePeerSet = state.peers.filter(({ sets }) => sets.some((set) => peer.sets.includes(set)));
  const fallback = (own.length > 0 ? own : spreadOver(samePeerSet, state)).slice(0, MAX_EXITS);
  const sessionOutage = peering ? undefined : `the session with ${name} is down`;
  const segment = (
    role: Omit<PeeringRole, 'name' | 'backup'>,
    outage: string | undefined,
    exits: readonly Exit[],
    spare = fallback,
  ): PeeringSegment => ({
    key: keyOf({ ...role, name }),
    role: { ...role, name, backup },
    wantsSid: role.member === undefined ? peer.sids.includes(role.kind) : true,
    wantsLabel: role.member === undefined ? peer.labels.includes(role.kind) : peer.labels.length > 0,
    outage,
    exits: outage === undefined ? exits : backup ? spare : undefined,
  });

  const adjacencies = peer.links.flatMap(({ interface: link, bundle }) => {
    const gateway = peering?.links.find((one) => one.interface === link)?.gateway;
    const whole = gateway === undefined ? [] : [{ interface: link, gateway }];
    const outage = sessionOutage ?? (whole.length > 0 ? undefined : `the link on ${link} is down`);
    const members = [...((bundle && state.members.get(link)) ?? [])].sort().flatMap((member) => {
      const port = state.interfaces.get(link)?.members?.find((one) => one.name === member);
      if (!port && !backup) return [];
      const fault = port ? `member ${member} is not working` : `${member} is not a member of ${link}`;
      return segment(
        { kind: 'peer-adj', interface: link, member },
        outage ?? (port?.working ? undefined : fault),
        whole.map((exit) => ({ ...exit, member })),
        whole.length > 0 ? whole : fallback,
      );
    });
    return [segment({ kind: 'peer-adj', interface: link }, outage, whole), ...members];
  });
  const outage = sessionOutage ?? (own.length > 0 ? undefined : `every link to ${name} is down`);
  return [segment({ kind: 'peer-node' }, outage, own), ...adjacencies];
}

/** A peer that has switched off one form of the PeerSet SID is left out of that form. */
function segmentsOfSet(name: string, state: PeeringState): PeeringSegment[] {
  const members = state.peers.filter((peer) => peer.sets.includes(name));
  const role = { kind: 'peer-set', name, backup: members.some(({ backup }) => backup) } as const;
  return (['sids', 'labels'] as const).map((form) => {
    const peers = members.filter((peer) => peer[form].includes('peer-set'));
    const exits = spreadOver(peers, state);
    return {
      key: keyOf(role),
      role,
      wantsSid: form === 'sids' && peers.length > 0,
      wantsLabel: form === 'labels' && peers.length > 0,
      outage: exits.length > 0 ? undefined : `every peer of ${name} is down`,
      exits: exits.length > 0 || role.backup ? exits : undefined,
    };
  });
}

/** The order depends on names alone, so that allocation gives the same values in every run. */
export function planExits(state: PeeringState): PeeringSegment[] {
  const peers = state.peers.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const sorted = { ...state, peers };
  const sets = [...new Set(peers.flatMap((peer) => peer.sets))].sort();
  return [
    ...peers.flatMap((peer) => segmentsOfPeer(peer, sorted)),
    ...sets.flatMap((name) => segmentsOfSet(name, sorted)),
  ];
}
