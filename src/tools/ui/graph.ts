import { byId, pairUp, type Direction, type KnownDirection, type Member, type Pair } from './directions.js';
import { absentPeerNode, findSelf, peerId, peerNode, routerId, routerNode } from './nodes.js';
import type { MapNode } from './page/snapshot.js';
import type { Reading } from './reading.js';

export interface Graph {
  readonly nodes: readonly MapNode[];
  readonly pairs: readonly Pair[];
  /** The views refer to routers by name. */
  readonly idOf: (name: string) => string;
}

function externalDirections({ topology }: Reading, idOf: Graph['idOf']): Direction[] {
  const cutOff = new Set(topology.nodes.filter(({ reachable }) => !reachable).map(routerId));
  return topology.peers.flatMap((peer): Direction[] => {
    const ends = { from: idOf(peer.at), to: peerId(peer), peer: peer.name };
    const base: Direction['view'] = cutOff.has(ends.from)
      ? { state: 'ignored', families: [], te: {}, reason: 'no path leads to its egress router' }
      : { state: 'up', families: [], te: {} };
    if (peer.links.length === 0) return [{ ...ends, view: base, members: [] }];
    return peer.links.map(({ name, te, members, local = '', remote = '' }) => ({
      ...ends,
      view: { ...base, name, te, [remote.includes(':') ? 'ipv6' : 'ipv4']: { local, remote } },
      members,
    }));
  });
}

/** The nodes and links of successive readings, including those that were recently withdrawn. */
export class GraphHistory {
  private readonly nodes = new History<MapNode>();
  private readonly directions = new History<Direction>();
  private readonly members = new History<{ owner: string; member: Member }>();
  private names = new Map<string, string>();

  update(reading: Reading, now: number): Graph {
    const { topology } = reading;
    const self = findSelf(reading);
    const ids = new Map<string, string>();
    const shared = new Set<string>();
    for (const node of topology.nodes) {
      if (ids.has(node.name)) shared.add(node.name);
      if (!ids.has(node.name) || node.reachable) ids.set(node.name, routerId(node));
    }
    const idOf = (name: string): string => ids.get(name) ?? name;

    const present = [
      ...topology.nodes.map((node) => {
        // A departing router's Node NLRI, with its name, is withdrawn before its neighbours' links to it.
        const name = node.status === 'unknown' ? (this.names.get(routerId(node)) ?? node.name) : node.name;
        return routerNode({ ...node, name }, node === self, shared.has(node.name));
      }),
      ...topology.peers.toReversed().map((peer) => peerNode(peer, reading)),
    ];
    const nodes = new Map<string, MapNode>();
    for (const { id, value, gone } of this.nodes.update(
      new Map(present.map((node) => [node.id, node])),
      now,
    )) {
      nodes.set(id, gone ? { ...value, state: 'down', problem: 'it is no longer advertised' } : value);
    }
    this.names = new Map([...nodes].map(([id, { name }]) => [id, name]));

    const advertised = byId([
      ...topology.links.map((view) => ({
        from: idOf(view.from),
        to: idOf(view.to),
        view,
        members: view.members ?? [],
      })),
      ...externalDirections(reading, idOf),
    ]);
    const directions = this.recall(advertised, now);

    for (const peer of reading.peers) {
      if (!self || peer.state === 'established') continue;
      const from = routerId(self);
      const known = directions.find((direction) => direction.from === from && direction.peer === peer.name);
      const to = known?.to ?? `peer:${peer.name}`;
      if (nodes.get(to)?.state !== 'up') nodes.set(to, absentPeerNode(to, peer));
      if (known) continue;
      const view = {
        state: 'ignored',
        families: [],
        te: {},
        reason: 'the session is not established',
      } as const;
      directions.push({ id: `${from} > ${to}`, from, to, peer: peer.name, view, members: [], gone: false });
    }
    return { nodes: [...nodes.values()], pairs: pairUp(directions), idOf };
  }

  private recall(advertised: ReadonlyMap<string, Direction>, now: number): KnownDirection[] {
    const present = [...advertised].flatMap(([owner, { members }]) =>
      members.map((member) => [`${owner} ${member.name ?? member.id}`, { owner, member }] as const),
    );
    const members = new Map<string, Member[]>();
    for (const { value, gone } of this.members.update(new Map(present), now)) {
      members.set(value.owner, [...(members.get(value.owner) ?? []), { ...value.member, gone }]);
    }
    return this.directions
      .update(advertised, now)
      .map(({ id, value, gone }) => ({ ...value, id, gone, members: members.get(id) ?? [] }));
  }
}

/** How long something that is no longer advertised stays on the map, in milliseconds. */
export const REMEMBERED_FOR = 15 * 60_000;

export interface HistoryEntry<T> {
  readonly id: string;
  readonly value: T;
  readonly gone: boolean;
}

/** An agent forgets a failed link within seconds, which is just when an operator looks for it. */
class History<T> {
  private readonly entries = new Map<string, { value: T; goneAt?: number }>();

  /** Returns the present and the recently withdrawn items, in the order in which they first appeared. */
  update(present: ReadonlyMap<string, T>, now: number): HistoryEntry<T>[] {
    for (const [id, value] of present) this.entries.set(id, { value });
    for (const [id, entry] of this.entries) {
      if (present.has(id)) continue;
      entry.goneAt ??= now;
      if (now - entry.goneAt > REMEMBERED_FOR) this.entries.delete(id);
    }
    return [...this.entries].map(([id, { value, goneAt }]) => ({ id, value, gone: goneAt !== undefined }));
  }
}
