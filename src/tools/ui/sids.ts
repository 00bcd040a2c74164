import { formatBytes, formatCount } from '../../base/units.js';
import { describeExit } from '../../model/peering.js';
import { shown } from './facts.js';
import type { SidRow } from './page/snapshot.js';
import type { SidView } from './reading.js';

function toward(sid: SidView): string {
  const { peering: kind, peer, peerSet, member = sid.memberId } = sid;
  if (kind) return describeExit({ ...sid, kind, name: peer ?? peerSet ?? '' });
  return [sid.interface ?? sid.neighbor, shown(member, (name) => `member ${name}`)]
    .filter(Boolean)
    .join(', ');
}

export function sidRow(sid: SidView, node: string): SidRow {
  const details = sid.behavior === 'unknown' ? String(sid.behaviorCode ?? '') : sid.flavors.join(', ');
  return {
    ...{ sid: sid.sid, node, nodeName: sid.node, algorithm: sid.algorithm, state: sid.state },
    behavior: details === '' ? sid.behavior : `${sid.behavior} (${details})`,
    toward: toward(sid),
    packets: shown(sid.packets, formatCount),
    bytes: shown(sid.bytes, formatBytes),
    reason: sid.reason,
  };
}
