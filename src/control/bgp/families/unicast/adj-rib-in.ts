import { sameList } from '../../../../base/equal.js';
import type { Address, Prefix } from '../../../../base/ip.js';
import type { AsPath } from '../../../../wire/as-path.js';
import type { ReceivedRoute } from '../family.js';

type AsHop = ReceivedRoute['asPath'][number];

/** The attributes that sr6 keeps of a route. Routes with equal attributes share one object. */
interface AttributeSet {
  readonly nextHop: Address;
  readonly linkLocalNextHop: Address | undefined;
  readonly asPath: readonly AsHop[];
  readonly hash: number;
  /** How many routes have this set. */
  routes: number;
}

function sameHop(a: AsHop, b: AsHop): boolean {
  return typeof a === 'number' || typeof b === 'number' ? a === b : sameList(a, b);
}

function isSameSet(a: AttributeSet, b: AttributeSet): boolean {
  return (
    a.nextHop === b.nextHop &&
    a.linkLocalNextHop === b.linkLocalNextHop &&
    sameList(a.asPath, b.asPath, sameHop)
  );
}

/** FNV-1a over whole numbers, cut to 30 bits so that V8 need not box it. */
function hashOf(nextHop: Address, asPath: AsPath): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < nextHop.length; at++) hash = Math.imul(hash ^ nextHop.charCodeAt(at), 0x01000193);
  for (const { asns } of asPath) for (const asn of asns) hash = Math.imul(hash ^ asn, 0x01000193);
  return (hash ^ (hash >>> 15)) & 0x3fffffff;
}

/** The NLRI's octets, without the bits after its length, which mean nothing (RFC 4271 §4.3). */
function keyOf(nlri: Buffer): string {
  const spare = -nlri.readUInt8(0) & 7;
  const last = nlri.length - 1;
  return String.fromCharCode(...nlri.subarray(0, last), (nlri.readUInt8(last) >> spare) << spare);
}

/** The Adj-RIB-In of one family of one session. A route costs one short string and one map entry. */
export class AdjRibIn {
  private readonly routes = new Map<string, AttributeSet>();
  /** One set for each hash. A set that collides is not interned, so no peer can make a lookup slow. */
  private readonly interned = new Map<number, AttributeSet>();
  /** A peer uses few next hops, so consecutive sets share the strings. */
  private last: AttributeSet | undefined;

  constructor(private readonly decodeNlri: (bytes: Buffer) => Prefix) {}

  get size(): number {
    return this.routes.size;
  }

  add(
    nlri: readonly Buffer[],
    nextHop: Address,
    linkLocalNextHop: Address | undefined,
    asPath: AsPath,
  ): void {
    if (nlri.length === 0) return;
    const { last } = this;
    const attributes = this.intern({
      nextHop: last?.nextHop === nextHop ? last.nextHop : nextHop,
      linkLocalNextHop:
        last && last.linkLocalNextHop === linkLocalNextHop ? last.linkLocalNextHop : linkLocalNextHop,
      // The copy has none of the spare capacity that flatMap leaves.
      asPath: asPath.flatMap<AsHop>(({ type, asns }) => (type === 'set' ? [asns] : asns)).slice(),
      hash: hashOf(nextHop, asPath),
      routes: 0,
    });
    this.last = attributes;
    attributes.routes += nlri.length;
    for (const key of nlri.map(keyOf)) {
      this.release(key);
      this.routes.set(key, attributes);
    }
  }

  remove(nlri: readonly Buffer[]): void {
    for (const key of nlri.map(keyOf)) {
      this.release(key);
      this.routes.delete(key);
    }
  }

  oldest(count: number): ReceivedRoute[] {
    const found: ReceivedRoute[] = [];
    for (const [key, { nextHop, linkLocalNextHop, asPath }] of this.routes) {
      if (found.length === count) break;
      const prefix = this.decodeNlri(Buffer.from(key, 'latin1'));
      found.push({ prefix, nextHop, ...(linkLocalNextHop !== undefined && { linkLocalNextHop }), asPath });
    }
    return found;
  }

  private intern(attributes: AttributeSet): AttributeSet {
    const known = this.interned.get(attributes.hash);
    if (!known) this.interned.set(attributes.hash, attributes);
    return known && isSameSet(known, attributes) ? known : attributes;
  }

  private release(key: string): void {
    const attributes = this.routes.get(key);
    if (!attributes || --attributes.routes > 0) return;
    if (this.interned.get(attributes.hash) === attributes) this.interned.delete(attributes.hash);
  }
}
