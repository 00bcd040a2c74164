import type { Log } from '../../base/log.js';
import type { Settings } from '../../base/settings.js';
import type { Config, LinkConfig } from '../../config/config.js';
import type { Adjacency } from '../../model/adjacency.js';
import type { BundleMember, Interfaces } from '../../model/interface.js';
import { nextHopOver } from '../../model/next-hop.js';
import { encodeTlvs, type Tlv } from '../../wire/tlv.js';
import type { OwnSids } from '../sids/own-sids.js';
import type { SidRequest } from '../sids/plan.js';
import { explain, type Reason } from '../topology/reasons.js';
import { bundleMemberTlvs, endXTlv } from './advertisements.js';
import type { LinkTe } from './link-te.js';

/** A link's TE, SIDs and members get so many of an UPDATE's 4096 bytes. The rest is for its NLRI and path. */
const ATTRIBUTE_ROOM = 3500;

export interface BundlesOptions {
  readonly log: Log;
  readonly settings: Settings<Pick<Config, 'links' | 'externalPeers'>>;
  readonly ownSids: Pick<OwnSids, 'requestSids' | 'installed'>;
  readonly linkTe: Pick<LinkTe, 'attributesOf'>;
}

export interface BundlePlace {
  readonly interface: string;
  /** Set on a link to an external peer. */
  readonly peer?: string;
}

export interface IgnoredSetting {
  readonly item: string;
  readonly reason: Reason;
}

function keyOf(bundle: string, member: string): string {
  return `member ${member} of ${bundle}`;
}

function targetOf(
  bundle: string,
  member: BundleMember,
  adjacency: Adjacency | undefined,
): SidRequest['target'] {
  if (!member.working) return { absence: `${keyOf(bundle, member.name)} is not working` };
  const nextHop = adjacency && nextHopOver(adjacency, 'ipv6');
  if (nextHop) return { nextHop: { ...nextHop, member: member.name } };
  return { absence: `the link on ${bundle} ${adjacency ? 'has no IPv6 neighbor' : 'is down'}` };
}

/** The members of the fabric's links: their End.X SIDs, and what is advertised about them. Also checks peers' bundles. */
export class Bundles {
  /** By the bundle's name. */
  private members = new Map<string, readonly BundleMember[]>();
  private readonly ignoredByKey = new Map<string, IgnoredSetting>();
  private host: { interfaces: Interfaces; adjacencies: readonly Adjacency[] } = {
    interfaces: new Map(),
    adjacencies: [],
  };

  constructor(private readonly options: BundlesOptions) {
    options.settings.onChange(() => {
      this.update(this.host.interfaces, this.host.adjacencies);
    });
  }

  get ignored(): IgnoredSetting[] {
    return [...this.ignoredByKey.values()];
  }

  update(interfaces: Interfaces, adjacencies: readonly Adjacency[]): void {
    const config = this.options.settings.current;
    this.host = { interfaces, adjacencies };
    this.members = new Map();
    for (const link of config.links) {
      const members = this.membersOf(link, interfaces);
      if (members) this.members.set(link.interface, members);
    }
    for (const { name, links } of config.externalPeers)
      for (const link of links) this.membersOf(link, interfaces, name);
    const requests = [...this.members].flatMap(([bundle, members]) => {
      const adjacency = adjacencies.find(({ interface: name }) => name === bundle);
      return members.map((member) => ({
        key: keyOf(bundle, member.name),
        interface: bundle,
        member: member.name,
        target: targetOf(bundle, member, adjacency),
      }));
    });
    this.options.ownSids.requestSids('bundles', requests);
  }

  tlvsOf(bundle: string, own: readonly Tlv[]): Tlv[] {
    const members = this.members.get(bundle);
    if (!members) return [];
    const { linkTe, ownSids } = this.options;
    const all = bundleMemberTlvs(
      members,
      (member) => linkTe.attributesOf(member),
      (member) => ownSids.installed(keyOf(bundle, member)).map(endXTlv),
    );
    return this.fit({ interface: bundle }, all, own);
  }

  /** As many as fit beside the link's own TLVs: a link too long for an UPDATE could not be advertised at all. */
  fit(place: BundlePlace, all: readonly Tlv[], own: readonly Tlv[]): Tlv[] {
    let size = encodeTlvs(own).length;
    const fitting = all.filter((member) => (size += encodeTlvs([member]).length) <= ATTRIBUTE_ROOM);
    const excess = all.length - fitting.length;
    this.setIgnored(
      place,
      'too-many-members',
      excess > 0 ? `${excess} of the members of ${place.interface}` : undefined,
    );
    return fitting;
  }

  private membersOf(
    { interface: name, bundle }: Pick<LinkConfig, 'interface' | 'bundle'>,
    interfaces: Interfaces,
    peer?: string,
  ): readonly BundleMember[] | undefined {
    const place = { interface: name, peer };
    const device = bundle && interfaces.get(name);
    const members = device?.members;
    if (!members) this.setIgnored(place, 'too-many-members', undefined);
    this.setIgnored(place, 'not-a-bundle', device && !members ? `bundle-members of ${name}` : undefined);
    const nonMembers = Object.keys(bundle?.te ?? {}).filter((key) =>
      members?.every((port) => port.name !== key),
    );
    this.setIgnored(
      place,
      'not-a-member',
      nonMembers.length > 0 ? `te of ${nonMembers.join(', ')} in ${name}` : undefined,
    );
    return members;
  }

  /** Logs the item once, and lists it until it is undefined. */
  private setIgnored(place: BundlePlace, reason: Reason, item: string | undefined): void {
    const key = `${reason} ${place.interface} ${place.peer ?? ''}`;
    if (item === this.ignoredByKey.get(key)?.item) return;
    if (item === undefined) {
      this.ignoredByKey.delete(key);
      return;
    }
    this.ignoredByKey.set(key, { item, reason });
    this.options.log.warn({ ...place, item, reason: explain(reason).reason }, 'bundle setting ignored');
  }
}
