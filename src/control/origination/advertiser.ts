import type { Config } from '../../config/config.js';
import type { Adjacency } from '../../model/adjacency.js';
import type { Forwarding } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import type { TeAttributes } from '../../model/te.js';
import type { LinkStateRib } from '../bgp/link-state/rib.js';
import type { Routing } from '../decision-process.js';
import type { Originator } from '../lsdb/originator.js';
import {
  linkAdvertisements,
  nodeAdvertisement,
  prefixAdvertisements,
  sidAdvertisements,
} from './advertisements.js';
import type { Bundles } from './bundles.js';
import { egressAdvertisements } from './egress-advertisements.js';
import type { LinkTe } from './link-te.js';

export interface OwnState {
  readonly config: Config;
  readonly interfaces: Interfaces;
  readonly adjacencies: readonly Adjacency[];
}

interface Parts {
  readonly originator: Originator;
  readonly linkState: LinkStateRib;
  readonly routing: Routing;
  readonly linkTe: LinkTe;
  readonly bundles: Bundles;
  readonly forwarding: Forwarding;
}

/** Says what this router is now, one set of NLRI at a time. An NLRI that has not changed keeps its number. */
export class Advertiser {
  /** Nothing is said while `state` gives undefined. */
  constructor(
    private readonly parts: Parts,
    private readonly state: () => OwnState | undefined,
  ) {}

  node(): void {
    const state = this.state();
    if (!state) return;
    const { originator, routing, forwarding } = this.parts;
    originator.advertise('node', [
      nodeAdvertisement(state.config, forwarding.depths, routing.joinedAlgorithms()),
    ]);
  }

  prefixes(): void {
    const state = this.state();
    if (!state) return;
    const { originator, routing } = this.parts;
    originator.advertise(
      'prefixes',
      prefixAdvertisements(state.config, state.interfaces, routing.joinedAlgorithms()),
    );
  }

  linksAndSids(): void {
    const state = this.state();
    if (!state) return;
    const { config, interfaces, adjacencies } = state;
    const { originator, linkState, routing, linkTe, bundles } = this.parts;
    const teOf = (name: string): TeAttributes => linkTe.attributesOf(name);
    const sids = routing.installedSids();
    originator.advertise(
      'links',
      adjacencies.flatMap((adjacency) =>
        linkAdvertisements(config, adjacency, teOf(adjacency.interface), sids, (own) =>
          bundles.tlvsOf(adjacency.interface, own),
        ),
      ),
    );
    originator.advertise('sids', sidAdvertisements(config, sids));
    linkState.advertise(
      'epe',
      egressAdvertisements({ config, sids: routing.peeringSids, interfaces, bundles, teOf }),
    );
  }
}
