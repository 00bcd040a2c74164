import { Alarm, type Clock } from '../../../../base/clock.js';
import type { Lookup } from '../../../../base/sharded-map.js';
import { audienceOf, limitingTo } from '../../../../wire/communities.js';
import type { Nlri } from '../../../../wire/nlri.js';
import type { Entry } from '../../../lsdb/lsdb.js';
import { ownPath, packBytes, sameContent, unpackBytes, versionOf, type Path } from '../../../lsdb/path.js';
import { BATCH } from '../flooding/flood-queue.js';
import { exportedAttribute, exportedNlri } from './translation.js';

export interface FabricExportOptions {
  readonly clock: Clock;
  readonly entries: Lookup<Entry>;
  changed(key: string, before: Path | undefined, after: Path | undefined): void;
}

/** An exported NLRI, and the LSDB's key for it. Several of those can translate to one NLRI; the first counts. */
interface Translation {
  readonly origin: string;
  readonly path: Path;
}

/** The LSDB as SAFI 71 NLRI. It exists only while a session takes it. */
export class FabricExport {
  private readonly byKey = new Map<string, readonly Translation[]>();
  private readonly reader: Alarm;
  private readonly unread: Iterator<Entry>;
  /** NLRI that share a path share an UPDATE. */
  private last: { readonly content: Path; readonly path: Path } | undefined;

  constructor(private readonly options: FabricExportOptions) {
    this.unread = options.entries.values();
    this.reader = new Alarm(options.clock, () => {
      this.readBatch();
    });
    this.reader.start(0);
  }

  keys(): Iterable<string> {
    return this.byKey.keys();
  }

  get(key: string): Path | undefined {
    return this.byKey.get(key)?.[0]?.path;
  }

  /** Takes what the LSDB now uses for one of its keys. */
  set(origin: string, content: Path | undefined, nlri?: Nlri): void {
    const key = packBytes(exportedNlri(unpackBytes(origin), nlri));
    const before = this.get(key);
    const translations = (this.byKey.get(key) ?? []).filter((one) => one.origin !== origin);
    if (content && !content.down) translations.push({ origin, path: this.translate(content) });
    translations.sort((a, b) => (a.origin < b.origin ? -1 : 1));
    if (translations.length > 0) this.byKey.set(key, translations);
    else this.byKey.delete(key);
    const after = this.get(key);
    if (before && after ? !sameContent(before, after) : before !== after)
      this.options.changed(key, before, after);
  }

  stop(): void {
    this.reader.stop();
  }

  private translate(content: Path): Path {
    if (this.last && sameContent(this.last.content, content)) return this.last.path;
    const exported = packBytes(exportedAttribute(unpackBytes(content.attribute ?? '')));
    const own = ownPath(versionOf(exported === '' ? undefined : exported, []));
    // Communities that limit where an NLRI may go also apply to its translation.
    const others = limitingTo(audienceOf(content.pathAttributes));
    this.last = { content, path: { ...own, pathAttributes: { ...own.pathAttributes, others } } };
    return this.last.path;
  }

  private readBatch(): void {
    for (let count = 0; count < BATCH; count++) {
      const next = this.unread.next();
      if (next.done) return;
      if (next.value.inUse) this.set(next.value.key, next.value.selected);
    }
    this.reader.start(0);
  }
}
