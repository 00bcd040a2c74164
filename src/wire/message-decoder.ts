import { decodeMessage, type DecodeOptions, type Message, type Update } from './message.js';
import { splitNlri, type Reach } from './multiprotocol.js';
import { faultOf, Reader } from './reader.js';

interface Span {
  readonly start: number;
  readonly end: number;
}

/** An UPDATE, and where its NLRI and the value of its BGP-LS Attribute are. */
interface Pattern {
  readonly bytes: Buffer;
  readonly options: DecodeOptions;
  readonly update: Update;
  readonly reach: Reach;
  readonly nlri: Span;
  readonly linkState: Span;
}

function spanOf(message: Buffer, first: Buffer, last = first): Span {
  return {
    start: first.byteOffset - message.byteOffset,
    end: last.byteOffset + last.length - message.byteOffset,
  };
}

function patternOf(bytes: Buffer, options: DecodeOptions, update: Message): Pattern | undefined {
  if (update.type !== 'update' || !update.reach?.nlri[0]) return undefined;
  const { reach } = update;
  const nlri = spanOf(bytes, update.reach.nlri[0], reach.nlri.at(-1));
  const linkState = update.linkState ? spanOf(bytes, update.linkState) : { start: 0, end: 0 };
  return { bytes, options, update, reach, nlri, linkState };
}

function matches(bytes: Buffer, { bytes: earlier, nlri, linkState }: Pattern): boolean {
  const { length } = bytes;
  if (length !== earlier.length) return false;
  for (let at = 0; at < length; at++) {
    if (at === linkState.start && linkState.end > at) at = linkState.end - 1;
    else if (at === nlri.start) at = nlri.end - 1;
    else if (bytes[at] !== earlier[at]) return false;
  }
  return true;
}

/**
 * Decodes a session's messages as `decodeMessage` does. A table comes in runs of UPDATEs with the same path
 * attributes, so those are decoded once for each run.
 */
export class MessageDecoder {
  private pattern: Pattern | undefined;

  decode(bytes: Buffer, options: DecodeOptions): Message {
    const repeated = this.repeat(bytes, options);
    if (repeated) return repeated;
    const message = decodeMessage(bytes, options);
    this.pattern = patternOf(bytes, options, message);
    return message;
  }

  private repeat(bytes: Buffer, options: DecodeOptions): Update | undefined {
    const { pattern } = this;
    if (pattern?.options !== options || !matches(bytes, pattern)) return undefined;
    const { update, reach, nlri, linkState } = pattern;
    try {
      const { family, nextHop } = reach;
      return {
        ...update,
        reach: {
          family,
          nextHop,
          nlri: splitNlri(family, new Reader(bytes, undefined, nlri.start, nlri.end)),
        },
        linkState: update.linkState && bytes.subarray(linkState.start, linkState.end),
      };
    } catch (error) {
      // Only the full decoding knows how RFC 7606 handles the fault.
      faultOf(error);
      return undefined;
    }
  }
}
