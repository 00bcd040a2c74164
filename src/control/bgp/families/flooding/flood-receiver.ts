import type { Log } from '../../../../base/log.js';
import type { LimitsConfig, RouterConfig } from '../../../../config/config.js';
import { sameNode, type NodeIdentity } from '../../../../model/adjacency.js';
import type { Family } from '../../../../wire/family.js';
import type { PathAttributes } from '../../../../wire/path-attributes.js';
import type { Update } from '../../../../wire/update.js';
import type { Entry, Lsdb } from '../../../lsdb/lsdb.js';
import { packBytes, type Copy, type Version } from '../../../lsdb/path.js';
import { tooManyReceived } from '../../limits.js';
import type { Session } from '../../session/session.js';
import { distanceOf, hasLooped, ownedPath, samePath } from './propagation.js';

/** How many malformed NLRI of one peer `sr6 show lsdb` remembers. */
const MAX_REJECTED = 1000;

interface Accepted {
  readonly originator: NodeIdentity | undefined;
  readonly version: Version;
}

/** A family's checks. Takes an UPDATE's BGP-LS Attribute, then each NLRI; a string is the NLRI's fault. */
export type Inspection = (
  linkState: Buffer | undefined,
  /** The same, packed. */
  attribute: string | undefined,
  session: Session,
) => (key: string, bytes: Buffer) => Accepted | string;

export interface FloodContext {
  readonly family: Family;
  /** A reload replaces it. */
  router: RouterConfig;
  readonly lsdb: Lsdb;
  readonly inspect: Inspection;
  readonly log: Log;
  limits(): LimitsConfig;
}

/** Takes one session's UPDATEs of one link-state family into its database. */
export class FloodReceiver {
  /** The fault of each NLRI that was treated as withdrawn, by key. */
  readonly rejected = new Map<string, string>();
  /** The keys that the neighbour has yet to repeat since its restart. */
  readonly stale = new Set<string>();
  /** How many of the database's entries have a copy from it. */
  private held = 0;
  private disabled = false;
  /** Consecutive UPDATEs mostly repeat these, and then share the objects. */
  private lastCopy: Copy | undefined;
  private lastOriginator: NodeIdentity | undefined;

  constructor(
    /** The source of its copies. It outlasts a graceful restart, so that a repeated copy is no change. */
    readonly session: Session,
    private readonly context: FloodContext,
    private readonly onRejected: () => void,
  ) {}

  receive(update: Update): void {
    const { reach, unreach, treatAsWithdraw } = update;
    const { family } = this.context;
    if (update.disable?.family === family) this.disable(update.disable.fault);
    if (this.disabled) return;
    if (unreach?.family === family) {
      for (const nlri of unreach.nlri) this.withdraw(packBytes(nlri));
    }
    if (reach?.family !== family) return;
    if (treatAsWithdraw === undefined) this.announce(reach.nlri, update);
    else for (const nlri of reach.nlri) this.reject(packBytes(nlri), treatAsWithdraw);
  }

  markStale(): void {
    this.disabled = false;
    this.rejected.clear();
    for (const { key, copies } of this.context.lsdb.entries.values()) {
      if (copies.some(({ source }) => source === this.session)) this.stale.add(key);
    }
  }

  sweep(): void {
    for (const key of this.stale) this.withdraw(key);
  }

  /** RFC 4760 §7: what came is dropped, and what comes is ignored, until the session ends. */
  private disable(fault: string): void {
    if (this.disabled) return;
    const { family, lsdb, log } = this.context;
    this.disabled = true;
    this.held = 0;
    this.stale.clear();
    lsdb.sessionLost(this.session);
    log.error({ neighbor: this.session.remoteAddress, family, fault }, 'family disabled for this session');
  }

  private holds(entry: Entry | undefined): boolean {
    return entry?.copies.some(({ source }) => source === this.session) ?? false;
  }

  private countNew(): void {
    const limits = this.context.limits();
    if (this.held >= limits.nlri) throw tooManyReceived(this.context.family, limits);
    this.held++;
  }

  private announce(announced: readonly Buffer[], { path, linkState }: Update): void {
    const { lsdb, router } = this.context;
    const attribute = linkState && packBytes(linkState);
    const looped = hasLooped(path, router);
    const inspect = this.context.inspect(linkState, attribute, this.session);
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
        if (!this.holds(entry)) this.countNew();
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
    if (this.holds(this.context.lsdb.entries.get(key))) this.held--;
    this.context.lsdb.withdraw(key, this.session);
  }

  private reject(key: string, fault: string): void {
    this.withdraw(key);
    this.onRejected();
    if (this.rejected.size < MAX_REJECTED) this.rejected.set(key, fault);
    this.context.log.warn(
      { neighbor: this.session.remoteAddress, fault },
      'malformed NLRI treated as withdrawn',
    );
  }
}
