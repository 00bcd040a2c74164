/** What views and `explain` may read of the control plane. Each of them picks the parts that it needs. */
import type { Settings } from '../../base/settings.js';
import type { Config } from '../../config/config.js';
import type { Policies } from '../../control/policy/policies.js';
import type { RibTable } from '../../control/rib/rib.js';
import type { OwnSids } from '../../control/sids/own-sids.js';
import type { PeeringSids } from '../../control/sids/peering-sids.js';
import type { Participation } from '../../control/spf/participation.js';
import type { SpfRoutes } from '../../control/spf/routes.js';
import type { SpfScheduler } from '../../control/spf/scheduler.js';
import type { Spf } from '../../control/spf/spf.js';
import type { Topology } from '../../control/topology/topology.js';

export type TopologyReader = Pick<
  Topology,
  'nodes' | 'node' | 'prefixes' | 'rejections' | 'sidsAt' | 'allSids'
>;

export interface ControlPlane {
  readonly settings: Pick<Settings<Pick<Config, 'router' | 'locators'>>, 'current'>;
  readonly topology: TopologyReader;
  readonly spf: Pick<Spf, 'results' | 'distanceTo' | 'isCutOff' | 'electedFor'> & {
    readonly participation: Readonly<
      Pick<Participation, 'rules' | 'supported' | 'obstacleTo' | 'absenceFrom'>
    >;
  };
  readonly scheduler: Pick<SpfScheduler, 'view'>;
  readonly spfRoutes: Pick<SpfRoutes, 'originOf'>;
  readonly rib: { readonly main: Pick<RibTable, 'candidatesFor' | 'nextHopsOf' | 'resolve'> };
  readonly ownSids: Pick<OwnSids, 'list'>;
  readonly peeringSids: Pick<PeeringSids, 'segmentOf' | 'setsOf' | 'listLabels'>;
  readonly policies: Readonly<
    Pick<Policies, 'stored' | 'evaluated' | 'computations' | 'headend' | 'headendAt'>
  >;
}
