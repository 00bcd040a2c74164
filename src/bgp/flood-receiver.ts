import { sameNode, type NodeIdentity } from '../base/adjacency.js';
import type { Log } from '../base/log.js';
import type { RouterConfig } from '../config/config.js';
import { packBytes, versionOf, type Copy, type Version } from '../lsdb/copy.js';
import type { Lsdb } from '../lsdb/lsdb.js';
import type { Originator } from '../lsdb/originator.js';
import { attributeFault, checkAttribute, checkNlri, originatorOf } from '../lsdb/validation.js';
import type { PathAttributes } from '../wire/path-attributes.js';
import type { Tlv } from '../wire/tlv.js';
import type { Update } from '../wire/update.js';
import { distanceOf, hasLooped, ownedPath, samePath } from './propagation.js';
import type { Session } from './session.js';

/** How many malformed NLRI of one peer `sr6 show lsdb` remembers. */
const MAX_REJECTED = 1000;

export interface FloodContext {
  readonly router: RouterConfig;
  readonly lsdb: Lsdb;
  readonly originator: Originator;
  readonly log: Log;
}

/** Takes one session's BGP-LS-SPF UPDATEs into the LSDB. */
export class FloodReceiver {
  /** The fault of each NLRI that was treated as withdrawn, by key. */
  readonly rejected = new Map<string, string>();
  /** Consecutive UPDATEs mostly repeat these, and then share the objects. */
  private lastCopy: Copy | undefined;
  private lastOriginator: NodeIdentity | undefined;

  constructor(
    private readonly session: Session,
    private readonly context: FloodContext,
  ) {}

  receive(update: Update): void {
    const { reach, unreach, treatAsWithdraw, discarded } = update;
    const neighbor = this.session.remoteAddress;
    if (discarded) this.context.log.warn({ neighbor, faults: discarded }, 'path attributes discarded');
    if (update.announced.length > 0 || (reach && !this.session.families.includes(reach.family))) {
      const family = reach?.family ?? 'ipv4-unicast';
      this.context.log.warn({ neighbor, family }, 'routes ignored: their family was not negotiated');
    }
    if (unreach?.family === 'bgp-ls-spf') {
      for (const nlri of unreach.nlri) this.withdraw(packBytes(nlri));
    }
    if (reach?.family !== 'bgp-ls-spf') return;
    if (treatAsWithdraw === undefined) this.announce(reach.nlri, update);
    else for (const nlri of reach.nlri) this.reject(packBytes(nlri), treatAsWithdraw);
  }

  private announce(announced: readonly Buffer[], { path, linkState }: Update): void {
    const { lsdb, router } = this.context;
    const attribute = linkState && packBytes(linkState);
    const looped = hasLooped(path, router);
    let tlvs: Tlv[] | string | undefined;
    for (const bytes of announced) {
      const key = packBytes(bytes);
      const entry = lsdb.entries.get(key);
      // Most copies repeat one that has passed the checks already.
      const accepted =
        entry && entry.selected.attribute === attribute
          ? { originator: entry.originator, version: entry.selected }
          : this.check(key, bytes, attribute, (tlvs ??= linkState ? checkAttribute(linkState) : []));
      if (typeof accepted === 'string') {
        this.reject(key, accepted);
      } else if (looped || this.isSelf(accepted.originator)) {
        this.withdraw(key);
      } else {
        this.rejected.delete(key);
        lsdb.receive(key, accepted.originator, this.copyOf(path, accepted.version));
      }
    }
  }

  /** Returns the fault of an NLRI that must be treated as withdrawn. */
  private check(
    key: string,
    bytes: Buffer,
    attribute: string | undefined,
    tlvs: Tlv[] | string,
  ): { originator: NodeIdentity | undefined; version: Version } | string {
    const nlri = checkNlri(bytes);
    if (typeof nlri === 'string') return nlri;
    if (typeof tlvs === 'string') return tlvs;
    // With no attribute at all it is kept and relayed, though SPF leaves it out (RFC 9815 §7.1).
    const fault = attribute === undefined ? undefined : attributeFault(nlri, tlvs);
    if (fault !== undefined) return fault;

    const named = originatorOf(nlri);
    if (!named || !this.lastOriginator || !sameNode(named, this.lastOriginator)) this.lastOriginator = named;
    const version = versionOf(attribute, tlvs);
    // Ahead of the loop check, which our own NLRI always fails.
    if (nlri.kind !== 'unknown' && attribute !== undefined && this.isSelf(named)) {
      this.context.originator.cameBack(key, { nlri, attributes: tlvs }, version);
    }
    return { originator: this.lastOriginator, version };
  }

  private isSelf(node: NodeIdentity | undefined): boolean {
    return node !== undefined && sameNode(node, this.context.router);
  }

  private copyOf(received: PathAttributes, { attribute, sequence, down }: Version): Copy {
    const last = this.lastCopy;
    const path = last && samePath(last.path, received) ? last.path : ownedPath(received);
    if (last?.path === path && last.attribute === attribute) return last;
    const distance = distanceOf(path, this.session);
    return (this.lastCopy = { source: this.session, path, distance, attribute, sequence, down });
  }

  private withdraw(key: string): void {
    this.rejected.delete(key);
    this.context.lsdb.withdraw(key, this.session);
  }

  private reject(key: string, fault: string): void {
    this.withdraw(key);
    if (this.rejected.size < MAX_REJECTED) this.rejected.set(key, fault);
    this.context.log.warn(
      { neighbor: this.session.remoteAddress, fault },
      'malformed NLRI treated as withdrawn',
    );
  }
}
