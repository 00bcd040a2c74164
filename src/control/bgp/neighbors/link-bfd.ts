import { isSameData } from '../../../base/equal.js';
import { isSamePath, type BfdPath, type BfdStatus, type BfdTarget } from '../../../model/bfd.js';
import { BgpError, CeaseSubcode, ErrorCode } from '../../../wire/notification.js';
import type { Link } from './link.js';

/** RFC 9384. */
const CEASE_BFD_DOWN = new BgpError(ErrorCode.cease, CeaseSubcode.bfdDown, 'BFD is down');

/** Requests the links' BFD sessions, and takes a link down when its BFD session fails (RFC 5882). */
export class LinkBfd {
  private readonly sessions = new Map<string, { readonly path: BfdPath; readonly status: BfdStatus }>();
  private requested: readonly BfdTarget[] = [];

  constructor(private readonly request: (targets: readonly BfdTarget[]) => void) {}

  record(path: BfdPath, status: BfdStatus): void {
    this.sessions.set(path.interface, { path, status });
  }

  update(links: readonly Link[]): void {
    const targets = new Map(links.map((link) => [link.config.interface, link.bfdTarget()]));
    for (const [name, { path }] of this.sessions) {
      if (!isSamePath(path, targets.get(name))) this.sessions.delete(name);
    }
    for (const link of links) {
      const status = this.sessions.get(link.config.interface)?.status;
      if (status?.failure !== undefined && link.bfd?.failure === undefined) endSession(link, links);
      link.setBfd(status);
    }

    const wanted = [...targets.values()].flatMap((target) => target ?? []);
    if (isSameData(wanted, this.requested)) return;
    this.requested = wanted;
    this.request(wanted);
  }
}

/** A BGP session that several links share ends only when the last of them fails. */
function endSession(failed: Link, links: readonly Link[]): void {
  const { peer } = failed;
  if (links.some((link) => link !== failed && link.peer === peer && link.passesPackets)) return;
  peer?.abort(CEASE_BFD_DOWN);
}
