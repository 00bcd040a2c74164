import type { Settings } from '../../base/settings.js';
import type { Config, PrefixConfig } from '../../config/config.js';
import type { Adjacency } from '../../model/adjacency.js';
import type { Forwarding } from '../../model/fib.js';
import type { Interfaces } from '../../model/interface.js';
import { FILE_OWNER, Owned, type Owner } from '../../model/owner.js';
import type { TeAttributes } from '../../model/te.js';
import type { DecisionProcess } from '../decision-process.js';
import type { Originator } from '../lsdb/originator.js';
import {
  activePrefixes,
  linkAdvertisements,
  nodeAdvertisement,
  prefixAdvertisements,
  sidAdvertisements,
} from './advertisements.js';
import type { Bundles } from './bundles.js';
import { egressAdvertisements, type EgressConfig } from './egress-advertisements.js';
import type { LinkTe } from './link-te.js';

export interface AdvertiserOptions {
  readonly settings: Settings<EgressConfig & Pick<Config, 'locators' | 'algorithms' | 'prefixes'>>;
  readonly originator: Originator;
  readonly linkState: Originator;
  readonly decision: Pick<DecisionProcess, 'joinedAlgorithms' | 'installedSids' | 'peeringSids'>;
  readonly linkTe: LinkTe;
  readonly bundles: Bundles;
  readonly forwarding: Pick<Forwarding, 'depths'>;
}

/** Originates this router's NLRI, one set at a time. An NLRI that has not changed keeps its sequence number. */
export class Advertiser {
  private readonly ownPrefixes = new Owned<PrefixConfig>();
  private interfaces: Interfaces = new Map();
  private adjacencies: readonly Adjacency[] = [];
  private running = false;

  constructor(private readonly options: AdvertiserOptions) {
    const { settings } = options;
    this.ownPrefixes.set(FILE_OWNER, settings.current.prefixes);
    settings.onChange(() => {
      this.ownPrefixes.set(FILE_OWNER, settings.current.prefixes);
      this.nodeAndPrefixes();
      this.linksAndSids();
    });
  }

  start(): void {
    this.running = true;
    this.nodeAndPrefixes();
  }

  /** Withdraws nothing. */
  stop(): void {
    this.running = false;
  }

  /** Replaces the prefixes that this owner has us advertise. */
  setPrefixes(owner: Owner, prefixes: readonly PrefixConfig[]): void {
    if (this.ownPrefixes.set(owner, prefixes)) this.prefixes();
  }

  setInterfaces(interfaces: Interfaces): void {
    const before = this.interfaces;
    this.interfaces = interfaces;
    const hasMoved = ({ interface: name }: PrefixConfig): boolean =>
      name !== undefined && before.get(name)?.up !== interfaces.get(name)?.up;
    if (this.ownPrefixes.all().some(hasMoved)) this.prefixes();
  }

  setAdjacencies(adjacencies: readonly Adjacency[]): void {
    this.adjacencies = adjacencies;
    this.linksAndSids();
  }

  /** Both depend on the algorithms that the router takes part in. */
  nodeAndPrefixes(): void {
    if (!this.running) return;
    const { settings, originator, decision, forwarding } = this.options;
    originator.advertise('node', [
      nodeAdvertisement(settings.current, forwarding.depths, decision.joinedAlgorithms()),
    ]);
    this.prefixes();
  }

  linksAndSids(): void {
    if (!this.running) return;
    const { settings, originator, linkState, decision, linkTe, bundles } = this.options;
    const { interfaces, adjacencies } = this;
    const config = settings.current;
    const teOf = (name: string): TeAttributes => linkTe.attributesOf(name);
    const sids = decision.installedSids();
    originator.advertise(
      'links',
      adjacencies.flatMap((adjacency) =>
        linkAdvertisements(config.router, adjacency, teOf(adjacency.interface), sids, (own) =>
          bundles.tlvsOf(adjacency.interface, own),
        ),
      ),
    );
    originator.advertise('sids', sidAdvertisements(config.router, sids));
    linkState.advertise(
      'epe',
      egressAdvertisements({ config, sids: decision.peeringSids, interfaces, bundles, teOf }),
    );
  }

  private prefixes(): void {
    if (!this.running) return;
    const { settings, originator, decision } = this.options;
    const active = activePrefixes(this.ownPrefixes.all(), this.interfaces);
    originator.advertise(
      'prefixes',
      prefixAdvertisements(settings.current, active, decision.joinedAlgorithms()),
    );
  }
}
