import type { Policies } from './policy/policies.js';
import type { SpfForest } from './spf/forest.js';
import type { RouteTable } from './spf/routes.js';
import type { SpfScheduler } from './spf/scheduler.js';
import { linkCause } from './topology/cause.js';
import type { Topology } from './topology/topology.js';

interface Dependents {
  readonly forest: SpfForest;
  readonly table: RouteTable;
  readonly policies: Policies;
  readonly scheduler: SpfScheduler;
  readonly pathScheduler: SpfScheduler;
  readonly routesAreStale: () => void;
  readonly policiesAreStale: () => void;
}

/** Asks, for each change in the topology, for the least work that covers it. */
export function topologyListener(dependents: Dependents): Topology['listener'] {
  const { forest, table, policies, scheduler, pathScheduler, routesAreStale, policiesAreStale } = dependents;
  return {
    graphChanged: (cause, change) => {
      if (forest.noteChange(change)) scheduler.trigger(cause);
    },
    prefixChanged: (destination) => {
      table.invalidate(destination);
      routesAreStale();
    },
    linkTeChanged: (before, after) => {
      if (forest.noteChange({ kind: 'link', before, after, rechecked: [] })) {
        scheduler.trigger(linkCause(after, 'TE attributes of link'));
      }
      if (policies.dependOn(before, after)) pathScheduler.trigger({ event: 'TE attributes' });
    },
    segmentsChanged: () => {
      if (policies.computesPaths) pathScheduler.trigger({ event: 'segments' });
      else policiesAreStale();
    },
  };
}
