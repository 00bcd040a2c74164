import { sameNode, type NodeIdentity } from '../../../model/adjacency.js';
import type { ContentListener } from '../../lsdb/lsdb.js';
import { SequenceNumbers } from '../../lsdb/originator.js';
import { selectPath, versionOf, type Decoded, type DecodedAttribute, type Path } from '../../lsdb/path.js';
import { attributeFault, checkAttribute } from '../../lsdb/validation.js';
import type { FamilyContext } from './family.js';
import type { LinkStateFamily } from './flooding/flood-receiver.js';
import { Flooding } from './flooding/flooding.js';

/** RFC 9815 §6.5.1. A SID has no SPF status, and is withdrawn at once. */
const DOWN_TIMERS = {
  node: 'linkStatusDown',
  link: 'linkStatusDown',
  prefix: 'prefixStatusDown',
  sid: undefined,
} as const;

/** BGP-LS-SPF (AFI 16388, SAFI 80): the fabric's topology, selected by sequence number (RFC 9815). */
export class BgpLsSpf extends Flooding {
  private readonly listeners: ContentListener[] = [];

  constructor(family: LinkStateFamily, context: FamilyContext) {
    super(family, context, selectPath, {
      sequences: new SequenceNumbers(context.bootCount),
      downTimer: (kind) => DOWN_TIMERS[kind],
      keepsTlvsWhenDown: true,
    });
  }

  listen(listener: ContentListener): void {
    this.listeners.push(listener);
  }

  decodeAttribute(bytes: Buffer | undefined, packed: string | undefined): DecodedAttribute | string {
    const tlvs = bytes ? checkAttribute(bytes) : [];
    if (typeof tlvs === 'string') return tlvs;
    const { sequence, down } = versionOf(packed, tlvs);
    return { attribute: packed, sequence, down, tlvs };
  }

  /** The checks of RFC 9815 §7. Our own NLRI go to the originator here, since they fail the loop check (§6.1.1). */
  validate(
    key: string,
    { nlri, attribute }: Decoded,
    originator: NodeIdentity | undefined,
  ): string | undefined {
    // An NLRI without the attribute is kept and flooded, though SPF leaves it out (§7.1).
    if (attribute.attribute === undefined) return undefined;
    const fault = attributeFault(nlri, attribute.tlvs);
    if (fault !== undefined || nlri.kind === 'unknown') return fault;
    if (originator && sameNode(originator, this.context.settings.current.router))
      this.originator.receivedOwn(key, { nlri, attributes: attribute.tlvs }, attribute);
    return undefined;
  }

  protected contentChanged(key: string, before?: Path, after?: Path, decoded?: Decoded): void {
    for (const listener of this.listeners) listener(key, before, after, decoded);
  }
}
