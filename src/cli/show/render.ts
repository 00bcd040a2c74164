import { formatBytes, formatCount, formatMilliseconds } from '../../base/units.js';
import type { Topic } from '../../management/api/protocol.js';
import type { Views } from '../../management/views/topics.js';
import { renderBfd, renderLsdb, renderNeighbors, renderPeers } from './bgp.js';
import { renderDataplane } from './dataplane.js';
import { duration, fields } from './format.js';
import { renderPolicies } from './policies.js';
import { renderLocators, renderRoutes, renderSids, renderSpf } from './routing.js';
import { renderAlgorithms, renderTopology } from './topology.js';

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

function renderStatus(status: Views['status'], now: number): string {
  return fields({
    'Running for': duration(now - status.startedAt),
    Memory: formatBytes(status.residentBytes),
    'Longest stall': formatMilliseconds(status.longestStall),
    'Netlink requests': formatCount(status.netlinkRequests),
  });
}
