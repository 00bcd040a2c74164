import { query } from '../../management/api/client.js';
import type { Views } from '../../management/views/topics.js';

/** The views that a map is made of. None of them lists the routing table. */
export type Reading = Pick<Views, 'topology' | 'algorithms' | 'sids' | 'policies' | 'peers'>;

export type NodeView = Views['topology']['nodes'][number];
export type LinkView = Views['topology']['links'][number];
export type SidView = Views['sids'][number];

/** Asks for one view at a time, so that the agent can work between them. */
export async function readAgent(socket: string): Promise<Reading> {
  return {
    topology: await query(socket, 'topology'),
    algorithms: await query(socket, 'algorithms'),
    sids: await query(socket, 'sids'),
    policies: await query(socket, 'policies'),
    peers: await query(socket, 'peers'),
  };
}
