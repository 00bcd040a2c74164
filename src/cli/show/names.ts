/** A session knows its neighbour by router id and address only. The name is in the topology. */
import { query } from '../../api/client.js';
import type { Topic } from '../../api/protocol.js';
import type { Views } from '../../api/views.js';

export type Named<Row> = Row & { readonly node?: string };

async function namedNeighbors(socket: string): Promise<Named<Views['neighbors'][number]>[]> {
  const neighbors = await query(socket, 'neighbors');
  if (neighbors.every(({ id }) => id === undefined)) return neighbors;
  const { nodes } = await query(socket, 'topology');
  const names = new Map<string | undefined, string>(nodes.map(({ id, name }) => [id, name]));
  return neighbors.map((row) => ({ ...row, node: names.get(row.id) }));
}

async function namedBfd(socket: string): Promise<Named<Views['bfd'][number]>[]> {
  const sessions = await query(socket, 'bfd');
  const neighbors = sessions.length > 0 ? await namedNeighbors(socket) : [];
  return sessions.map((row) => ({
    ...row,
    node: neighbors.find((neighbor) => neighbor.interface === row.interface)?.node,
  }));
}

const QUERIES: { [T in Topic]?: (socket: string) => Promise<Views[T]> } = {
  neighbors: namedNeighbors,
  bfd: namedBfd,
};

export function queryWithNames<T extends Topic>(socket: string, topic: T): Promise<Views[T]> {
  return QUERIES[topic]?.(socket) ?? query(socket, topic);
}
