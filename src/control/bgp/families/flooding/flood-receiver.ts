import { sameNode, type NodeIdentity } from '../../../../model/adjacency.js';
import type { Nlri } from '../../../../wire/nlri.js';
import type { PathAttributes } from '../../../../wire/path-attributes.js';
import type { Update } from '../../../../wire/update.js';
import type { Entry, Lsdb } from '../../../lsdb/lsdb.js';
import {
  packBytes,
  type Decoded,
  type DecodedAttribute,
  type Path,
  type Version,
} from '../../../lsdb/path.js';
import { originatorOf } from '../../../lsdb/validation.js';
import type { Session } from '../../session/session.js';
import { tooManyRoutes, type AddressFamily, type FamilyContext } from '../family.js';
import { detachedAttributes, distanceOf, hasLooped, sameAttributes } from './propagation.js';

/** How many malformed NLRI of one peer `sr6 show lsdb` remembers. */
const MAX_REJECTED = 1000;

/** Its decoder returns the NLRI, or the fault for which it is treated as withdrawn. */
export type LinkStateFamily = AddressFamily<Nlri | string>;

/** What a receiver needs from the handler of its family. A string is a fault, for which NLRI are treated as withdrawn. */
export interface ReceivingFamily {
  readonly family: LinkStateFamily;
  readonly lsdb: Lsdb;
  /** Takes an UPDATE's BGP-LS Attribute, both as bytes and packed. */
  decodeAttribute(
    bytes: Buffer | undefined,
    packed: string | undefined,
    from: Session,
  ): DecodedAttribute | string;
  /** Checks an NLRI together with its attribute. It runs before the check for loops. */
  validate(key: string, decoded: Decoded, originator: NodeIdentity | undefined): string | undefined;
}

/** Takes one session's UPDATEs of one link-state family into its database. */
export class FloodReceiver {
  /** The fault of each NLRI that was treated as withdrawn, by key. */
  readonly rejected = new Map<string, string>();
  /** The keys that the neighbour has yet to repeat since its restart. */
  readonly stale = new Set<string>();
  /** How many of the database's entries have a path from this session. */
  private count = 0;
  private disabled = false;
  /** Consecutive UPDATEs mostly repeat these, and then share the objects. */
  private lastPath: Path | undefined;
  private lastAttribute: DecodedAttribute | undefined;
  private lastOriginator: NodeIdentity | undefined;

  constructor(
    /** The source of its paths. It outlasts a graceful restart, so that a repeated path is no change. */
    readonly session: Session,
    private readonly handler: ReceivingFamily,
    private readonly context: FamilyContext,
    private readonly onRejected: () => void,
  ) {}

  receive(announced: readonly Buffer[], update: Update): void {
    if (this.disabled) return;
    const { treatAsWithdraw } = update;
    if (treatAsWithdraw === undefined) this.announce(announced, update);
    else for (const nlri of announced) this.reject(packBytes(nlri), treatAsWithdraw);
  }

  receiveWithdrawals(withdrawn: readonly Buffer[]): void {
    if (!this.disabled) for (const nlri of withdrawn) this.withdraw(packBytes(nlri));
  }

  markStale(): void {
    this.disabled = false;
    this.rejected.clear();
    for (const { key, paths } of this.handler.lsdb.entries.values()) {
      if (paths.some(({ source }) => source === this.session)) this.stale.add(key);
    }
  }

  sweep(): void {
    for (const key of this.stale) this.withdraw(key);
  }

  /** Deletes the session's paths, and ignores further ones until it ends (RFC 4760 §7). */
  disable(fault: string): void {
    if (this.disabled) return;
    const { family, lsdb } = this.handler;
    this.disabled = true;
    this.count = 0;
    this.stale.clear();
    lsdb.sessionLost(this.session);
    this.context.log.error(
      { neighbor: this.session.remoteAddress, family: family.name, fault },
      'family disabled for this session',
    );
  }

  private hasPathIn(entry: Entry | undefined): boolean {
    return entry?.paths.some(({ source }) => source === this.session) ?? false;
  }

  private countNewPath(): void {
    const { nlri, pause } = this.context.settings.current.limits;
    if (this.count >= nlri) {
      const { name } = this.handler.family;
      const fault = `the neighbor sent more ${name} NLRI than limits.nlri, ${nlri}; paused for ${pause / 1000} s`;
      throw tooManyRoutes(name, nlri, fault, pause);
    }
    this.count++;
  }

  private announce(announced: readonly Buffer[], { path: attributes, linkState }: Update): void {
    const { family, lsdb } = this.handler;
    const packed = linkState && packBytes(linkState);
    const looped = hasLooped(attributes, this.context.settings.current.router);
    let attribute: DecodedAttribute | string | undefined;
    for (const bytes of announced) {
      const key = packBytes(bytes);
      const entry = lsdb.entries.get(key);
      let originator: NodeIdentity | undefined;
      let version: Version;
      let decoded: Decoded | undefined;
      // Most paths repeat the content of one that has passed the checks, and need not be decoded.
      if (entry && entry.selected.attribute === packed) {
        originator = entry.originator;
        version = entry.selected;
      } else {
        const nlri = family.decodeNlri(bytes);
        if (typeof nlri === 'string') {
          this.reject(key, nlri);
          continue;
        }
        attribute ??= this.decodeAttribute(linkState, packed);
        if (typeof attribute === 'string') {
          this.reject(key, attribute);
          continue;
        }
        originator = originatorOf(nlri);
        version = attribute;
        decoded = { nlri, attribute };
      }
      const fault = decoded && this.handler.validate(key, decoded, originator);
      if (fault !== undefined) {
        this.reject(key, fault);
      } else if (looped || this.isSelf(originator)) {
        this.withdraw(key);
      } else {
        if (!this.hasPathIn(entry)) this.countNewPath();
        this.rejected.delete(key);
        this.stale.delete(key);
        lsdb.receive(key, this.shared(originator), this.pathOf(attributes, version), decoded);
      }
    }
  }

  private decodeAttribute(bytes: Buffer | undefined, packed: string | undefined): DecodedAttribute | string {
    if (this.lastAttribute && this.lastAttribute.attribute === packed) return this.lastAttribute;
    const attribute = this.handler.decodeAttribute(bytes, packed, this.session);
    if (typeof attribute !== 'string') this.lastAttribute = attribute;
    return attribute;
  }

  private shared(node: NodeIdentity | undefined): NodeIdentity | undefined {
    if (!node || !this.lastOriginator || !sameNode(node, this.lastOriginator)) this.lastOriginator = node;
    return this.lastOriginator;
  }

  private isSelf(node: NodeIdentity | undefined): boolean {
    return node !== undefined && sameNode(node, this.context.settings.current.router);
  }

  private pathOf(received: PathAttributes, { attribute, sequence, down }: Version): Path {
    const last = this.lastPath;
    const pathAttributes =
      last && sameAttributes(last.pathAttributes, received)
        ? last.pathAttributes
        : detachedAttributes(received);
    if (last?.pathAttributes === pathAttributes && last.attribute === attribute) return last;
    const distance = distanceOf(pathAttributes, this.session);
    return (this.lastPath = { source: this.session, pathAttributes, distance, attribute, sequence, down });
  }

  private withdraw(key: string): void {
    this.stale.delete(key);
    this.rejected.delete(key);
    if (this.hasPathIn(this.handler.lsdb.entries.get(key))) this.count--;
    this.handler.lsdb.withdraw(key, this.session);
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
