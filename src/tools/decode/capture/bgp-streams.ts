/** The BGP messages of every TCP connection in a capture, in the order in which they became whole. */
import { BGP_PORT, formatSocketAddress } from '../../../base/ip.js';
import type { Frame } from './capture-file.js';
import { looksLikeHeader, MessageFinder, type Finding } from './message-finder.js';
import { Reassembly, type Piece } from './reassembly.js';
import { isKnownLinkType, segmentIn, type Segment } from './segment.js';

/** Where in a capture something was found. */
export interface CapturePlace {
  readonly frame: number;
  /** In ISO 8601. */
  readonly time?: string;
  /** An address and a port. */
  readonly from?: string;
  readonly to?: string;
}

export type Found = Finding & { readonly place: CapturePlace };

interface Stream {
  /** The sequence number of its SYN, if that was captured. */
  readonly opening: number | undefined;
  readonly reassembly: Reassembly;
  readonly finder: MessageFinder;
  place: CapturePlace;
}

/** On another port, a BGP session is recognised by a segment that starts with a BGP header. */
function isBgp({ from, to, payload }: Segment): boolean {
  return from.port === BGP_PORT || to.port === BGP_PORT || looksLikeHeader(payload);
}

function isoTime(time: number | undefined): string | undefined {
  const date = new Date(time ?? NaN);
  return Number.isNaN(date.getTime()) ? undefined : date.toISOString();
}

function findIn({ finder, place }: Stream, pieces: readonly Piece[]): Found[] {
  return pieces.flatMap((piece) => finder.add(piece)).map((finding) => ({ ...finding, place }));
}

function finish(stream: Stream): Found[] {
  const found = findIn(stream, stream.reassembly.finish());
  return [...found, ...stream.finder.finish().map((finding) => ({ ...finding, place: stream.place }))];
}

export class BgpStreams {
  private readonly streams = new Map<string, Stream>();
  private readonly unknownLinkTypes = new Set<number>();

  add({ number, time, linkType, bytes }: Frame): Found[] {
    if (!isKnownLinkType(linkType)) return this.refuseLinkType(linkType, number);
    const segment = segmentIn(bytes, linkType);
    if (!segment) return [];
    const [from, to] = [formatSocketAddress(segment.from), formatSocketAddress(segment.to)];
    let found: Found[] = [];
    const reverse = this.streams.get(`${to} ${from}`);
    if (reverse && segment.acknowledged !== undefined)
      found = findIn(reverse, reverse.reassembly.acknowledge(segment.acknowledged));

    let stream = this.streams.get(`${from} ${to}`);
    const { isSyn } = segment;
    const hasData = segment.payload.length + segment.cutOff > 0;
    // A bare ACK does not show where the data starts, since a keepalive's sequence number is one too low.
    if (!(isSyn || hasData) || (!stream && !isBgp(segment))) return found;
    const place = { frame: number, time: isoTime(time), from, to };
    const sequence = (segment.sequence + Number(isSyn)) >>> 0;
    if (!stream || (isSyn && stream.opening !== segment.sequence)) {
      if (stream) found = found.concat(finish(stream));
      const finder = new MessageFinder(isSyn ? 'in step' : 'joining');
      stream = {
        opening: isSyn ? segment.sequence : undefined,
        reassembly: new Reassembly(sequence),
        finder,
        place,
      };
      this.streams.set(`${from} ${to}`, stream);
    }
    if (hasData) stream.place = place;
    return found.concat(findIn(stream, stream.reassembly.add({ ...segment, sequence })));
  }

  /** Returns the messages that were still waiting for a gap to be filled. */
  finish(): Found[] {
    return [...this.streams.values()].flatMap(finish);
  }

  private refuseLinkType(linkType: number, frame: number): Found[] {
    if (this.unknownLinkTypes.has(linkType)) return [];
    this.unknownLinkTypes.add(linkType);
    const fault = `frames of link type ${linkType} are skipped: only Ethernet, Linux cooked, loopback and raw IP are read`;
    return [{ fault, place: { frame } }];
  }
}
