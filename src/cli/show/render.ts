import type { Topic } from '../../management/api/protocol.js';
import type { Views } from '../../management/views/topics.js';
import { renderAlgorithms } from './algorithms.js';
import { renderBfd } from './bfd.js';
import { renderLsdb, renderNeighbors } from './bgp.js';
import { renderDataplane } from './dataplane.js';
import { renderPeers } from './peers.js';
import { renderPolicies } from './policies.js';
import { renderLocators, renderRoutes, renderSids } from './routing.js';
import { renderSpf } from './spf.js';
import { renderStatus } from './status.js';
import { renderTopology } from './topology.js';

const RENDERERS: { [T in Topic]: (view: Views[T], now: number) => string } = {
  neighbors: renderNeighbors,
  bfd: renderBfd,
  peers: renderPeers,
  lsdb: renderLsdb,
  topology: renderTopology,
  algorithms: renderAlgorithms,
  locators: renderLocators,
  sids: renderSids,
  routes: renderRoutes,
  policies: renderPolicies,
  dataplane: renderDataplane,
  spf: renderSpf,
  status: renderStatus,
};

/** A view as tables for people. */
export function renderView<T extends Topic>(topic: T, view: Views[T], now = Date.now()): string {
  return RENDERERS[topic](view, now);
}
