import type { LimitsConfig } from '../../config/config.js';
import { u32 } from '../../wire/codec.js';
import { afiSafi, type Family } from '../../wire/family.js';
import { BgpError, CeaseSubcode, ErrorCode } from '../../wire/notification.js';

/** A Cease after which the peer gets no session for a while, since it would only do the same again. */
export class LimitError extends BgpError {
  constructor(
    subcode: number,
    fault: string,
    readonly pause: number,
    data?: Buffer,
  ) {
    super(ErrorCode.cease, subcode, `${fault}; paused for ${pause / 1000} s`, data);
  }
}

/** RFC 4486 §4. */
export function tooManyReceived(family: Family, { nlri, pause }: LimitsConfig): LimitError {
  const fault = `the neighbor sent more ${family} NLRI than limits.nlri, ${nlri}`;
  const data = Buffer.concat([afiSafi.encode(family), u32.encode(nlri)]);
  return new LimitError(CeaseSubcode.maximumNumberOfPrefixesReached, fault, pause, data);
}

export function tooManyQueued(family: Family, { queuedNlri, pause }: LimitsConfig): LimitError {
  const fault = `more ${family} NLRI wait for the neighbor than limits.queued-nlri, ${queuedNlri}`;
  return new LimitError(CeaseSubcode.outOfResources, fault, pause);
}
