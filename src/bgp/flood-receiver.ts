import { sameNode, type NodeIdentity } from '../base/adjacency.js';
import type { Log } from '../base/log.js';
import type { RouterConfig } from '../config/config.js';
import { packBytes, type Copy, type Version } from '../lsdb/copy.js';
import type { Lsdb } from '../lsdb/lsdb.js';
import type { Family } from '../wire/family.js';
import type { PathAttributes } from '../wire/path-attributes.js';
import type { Update } from '../wire/update.js';
import { distanceOf, hasLooped, ownedPath, samePath } from './propagation.js';
import type { Session } from './session.js';

/** How many malformed NLRI of one peer `sr6 show lsdb` remembers. */
const MAX_REJECTED = 1000;

interface Accepted {
  readonly originator: NodeIdentity | undefined;
  readonly version: Version;
}

/** A family's checks. Takes an UPDATE's BGP-LS Attribute, then each NLRI; a string is the NLRI's fault. */
export type Inspection = (
  linkState: Buffer | undefined,
  session: Session,
) => (key: string, bytes: Buffer) => Accepted | string;

export interface FloodContext {
  readonly family: Family;
  /** A reload replaces it. */
  router: RouterConfig;
  readonly lsdb: Lsdb;
  readonly inspect: Inspection;
  readonly log: Log;
}

/** Takes one session's UPDATEs of one link-state family into its database. */
export class FloodReceiver {
  /** The fault of each NLRI that was treated as withdrawn, by key. */
  readonly rejected = new Map<string, string>();
  /** The keys that the neighbour has yet to repeat since its restart. */
  readonly stale = new Set<string>();
  /** Consecutive UPDATEs mostly repeat these, and then share the objects. */
  private lastCopy: Copy | undefined;
  private lastOriginator: NodeIdentity | undefined;

  constructor(
    /** The source of its copies. It outlasts a graceful restart, so that a repeated copy is no change. */
    readonly session: Session,
    private readonly context: FloodContext,
  ) {}

  receive(update: Update): void {
    const { reach, unreach, treatAsWithdraw } = update;
    const { family } = this.context;
    if (unreach?.family === family) {
      for (const nlri of unreach.nlri) this.withdraw(packBytes(nlri));
    }
    if (reach?.family !== family) return;
    if (treatAsWithdraw === undefined) this.announce(reach.nlri, update);
    else for (const nlri of reach.nlri) this.reject(packBytes(nlri), treatAsWithdraw);
  }

  markStale(): void {
    this.rejected.clear();
    for (const { key, copies } of this.context.lsdb.entries.values()) {
      if (copies.some(({ source }) => source === this.session)) this.stale.add(key);
    }
  }

  sweep(): void {
    for (const key of this.stale) this.withdraw(key);
  }

  private announce(announced: readonly Buffer[], { path, linkState }: Update): void {
    const { lsdb, router } = this.context;
    const attribute = linkState && packBytes(linkState);
    const looped = hasLooped(path, router);
    const inspect = this.context.inspect(linkState, this.session);
    for (const bytes of announced) {
      const key = packBytes(bytes);
      const entry = lsdb.entries.get(key);
      // Most copies repeat one that has passed the checks already.
      const accepted =
        entry && entry.selected.attribute === attribute
          ? { originator: entry.originator, version: entry.selected }
          : inspect(key, bytes);
      if (typeof accepted === 'string') {
        this.reject(key, accepted);
      } else if (looped || this.isSelf(accepted.originator)) {
        this.withdraw(key);
      } else {
        this.rejected.delete(key);
        this.stale.delete(key);
        lsdb.receive(key, this.shared(accepted.originator), this.copyOf(path, accepted.version));
      }
    }
  }

  private shared(node: NodeIdentity | undefined): NodeIdentity | undefined {
    if (!node || !this.lastOriginator || !sameNode(node, this.lastOriginator)) this.lastOriginator = node;
    return this.lastOriginator;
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
    this.stale.delete(key);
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
