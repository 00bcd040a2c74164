import { isSameData } from '../base/equal.js';
import { messageOf } from '../base/errors.js';
import type { Log } from '../base/log.js';
import type { Link, LinkFilter } from './netlink/link.js';

/** LACP's own fastest period. */
const INTERVAL = 1000;

export interface LacpPollOptions {
  /** By index. The poll updates their `lacp` and `port`. */
  readonly links: Map<number, Link>;
  readonly list: (filter: LinkFilter) => Promise<Link[]>;
  readonly changed: () => void;
  readonly log: Log | undefined;
}

/**
 * The kernel announces that a port of an 802.3ad bond has become active or backup, but not a change of its
 * aggregator or LACP state alone, nor of the bond's active aggregator. This reads those while there is such a bond.
 */
export class LacpPoll {
  private timer: NodeJS.Timeout | undefined;
  private stopped = false;

  constructor(private readonly options: LacpPollOptions) {}

  /** Call it for every link notification. A change of a port may mean that the active aggregator has changed. */
  observe({ lacp, port }: Link): void {
    if (lacp !== undefined || port?.aggregator !== undefined) this.schedule(0);
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
  }

  private schedule(delay: number): void {
    if (this.stopped || (delay > 0 && this.timer)) return;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      this.timer = undefined;
      void this.poll();
    }, delay);
  }

  private async poll(): Promise<void> {
    const { links, list, log } = this.options;
    const asked = new Map(links);
    const bonds = [...links.values()].filter(({ lacp }) => lacp);
    if (bonds.length === 0) return;
    const filters = [{ kind: 'bond' }, ...bonds.map(({ index }) => ({ master: index }))];
    try {
      this.merge((await Promise.all(filters.map(list))).flat(), asked);
    } catch (error) {
      if (!this.stopped) log?.warn({ reason: messageOf(error) }, 'cannot read the LACP state; trying again');
    }
    this.schedule(INTERVAL);
  }

  private merge(answers: readonly Link[], asked: ReadonlyMap<number, Link>): void {
    const { links, changed } = this.options;
    let differs = false;
    for (const { index, lacp, port } of answers) {
      const known = links.get(index);
      // A notification that came meanwhile may be newer than this answer.
      if (!known || known !== asked.get(index)) continue;
      if (isSameData([known.lacp, known.port], [lacp, port])) continue;
      links.set(index, { ...known, lacp, port });
      differs = true;
    }
    if (differs && !this.stopped) changed();
  }
}
