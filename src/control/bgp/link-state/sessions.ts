import type { Clock } from '../../../base/clock.js';
import type { Log } from '../../../base/log.js';
import type { Lookup } from '../../../base/sharded-map.js';
import type { Config, Export, LimitsConfig } from '../../../config/config.js';
import { u64 } from '../../../wire/codec.js';
import type { Family } from '../../../wire/family.js';
import { NlriType, ProtocolId } from '../../../wire/nlri.js';
import type { Update } from '../../../wire/update.js';
import type { Entry, Lsdb } from '../../lsdb/lsdb.js';
import { packBytes, type Copy } from '../../lsdb/path.js';
import { FabricExport } from '../families/bgp-ls/fabric-export.js';
import { linkStateInspection } from '../families/bgp-ls/validation.js';
import type { Feed } from '../families/flooding/flood-queue.js';
import { Flooding } from '../families/flooding/flooding.js';
import { communitiesAllow, mayRelay } from '../families/flooding/propagation.js';
import type { Session } from '../session/session.js';

const NLRI_HEADER_SIZE = 4;

export interface LinkStateSessionsOptions {
  readonly config: Config;
  readonly clock: Clock;
  readonly log: Log;
  readonly limits: () => LimitsConfig;
  readonly table: Lsdb;
  readonly fabric: Lookup<Entry>;
}

function isController(session: Session): boolean {
  return !session.families.includes('bgp-ls-spf');
}

function hasBaseType(key: string): boolean {
  return key.charCodeAt(0) === 0 && key.charCodeAt(1) <= NlriType.ipv6Prefix;
}

function takesFabric(session: Session): boolean {
  return session.exports.includes('fabric');
}

/** The SAFI 71 side of every session: who gets what, and whose word counts. */
export class LinkStateSessions extends Flooding {
  private fabric: FabricExport | undefined;
  /** What each session's feed was made for. */
  private readonly terms = new WeakMap<Session, string>();
  /** The Protocol-ID and Identifier of NLRI that describe this fabric, whoever exported them. */
  private readonly fabricHeader: string;

  constructor(private readonly options: LinkStateSessionsOptions) {
    const { config, clock, log, limits, table } = options;
    const inspect = linkStateInspection(log);
    super(config, clock, { family: 'bgp-ls', router: config.router, lsdb: table, inspect, log, limits });
    this.fabricHeader = packBytes(Buffer.of(ProtocolId.direct, ...u64.encode(config.router.instance)));
  }

  override established(session: Session): void {
    if (takesFabric(session) && session.families.includes('bgp-ls')) this.fabric ??= this.exportFabric();
    super.established(session);
  }

  override update(session: Session, update: Update): void {
    if (!isController(session)) super.update(session, update);
    else if (update.reach?.family === 'bgp-ls') {
      const fields = { neighbor: session.remoteAddress, count: update.reach.nlri.length };
      this.options.log.warn(fields, 'NLRI ignored: they come from a controller');
    }
  }

  override closed(session: Session, retained?: readonly Family[]): void {
    super.closed(session, retained);
    this.dropUnusedFabric();
  }

  /** For when the sessions have their new `exports`. None has to be reset for them. */
  reviseExports(): void {
    for (const [session, { queue }] of this.peers) {
      if (this.terms.get(session) === this.termsOf(session)) continue;
      if (takesFabric(session)) this.fabric ??= this.exportFabric();
      queue.setFeed(this.feedOf(session));
    }
    this.dropUnusedFabric();
  }

  override relayChanged(entry: Entry, before: Copy | undefined): void {
    super.relayChanged(entry, before, (session) => !isController(session));
  }

  /** What we use has changed. Controllers follow that, so a broken path takes nothing from them. */
  contentChanged(key: string, before: Copy | undefined, after: Copy | undefined): void {
    this.changed(key, before, after, isController);
  }

  /** Takes what the BGP-LS-SPF database now uses for one of its keys. */
  fabricChanged(key: string, content: Copy | undefined): void {
    this.fabric?.set(key, content);
  }

  protected override feedOf(session: Session): Feed {
    const { entries } = this.options.table;
    const fabric = takesFabric(session) ? this.fabric : undefined;
    const controller = this.controllerOf(session);
    const { exports } = session;
    this.terms.set(session, this.termsOf(session));
    return {
      isMerged: fabric !== undefined,
      *keys() {
        yield* entries.keys();
        if (fabric) yield* fabric.keys();
      },
      current: (key) => {
        const entry = entries.get(key);
        const inUse = entry?.inUse ? entry.selected : undefined;
        return fabric?.get(key) ?? (controller ? inUse : entry?.relayed);
      },
      admits: (key, copy) => {
        if (!this.isExported(key, exports)) return false;
        if (!controller) return mayRelay(copy, session);
        return !copy.down && (controller.sidNlri || hasBaseType(key)) && communitiesAllow(copy.path, session);
      },
    };
  }

  private controllerOf(session: Session): Config['controllers'][number] | undefined {
    return this.config.controllers.find(({ neighbor }) => neighbor === session.remoteAddress);
  }

  private termsOf(session: Session): string {
    return JSON.stringify([session.exports, this.controllerOf(session)?.sidNlri]);
  }

  private dropUnusedFabric(): void {
    if ([...this.peers.keys()].some(takesFabric)) return;
    this.fabric?.stop();
    this.fabric = undefined;
  }

  private isExported(key: string, exports: readonly Export[]): boolean {
    return exports.includes(key.startsWith(this.fabricHeader, NLRI_HEADER_SIZE) ? 'fabric' : 'epe');
  }

  private exportFabric(): FabricExport {
    return new FabricExport({
      clock: this.options.clock,
      entries: this.options.fabric,
      changed: (key, before, after) => {
        this.changed(key, before, after, takesFabric);
      },
    });
  }
}
