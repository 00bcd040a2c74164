import type { Address, IpFamily, Prefix } from '../../../../base/ip.js';
import type { AsPath } from '../../../../wire/as-path.js';
import { prefix as prefixCodec } from '../../../../wire/codec.js';
import { Reader } from '../../../../wire/reader.js';

export interface ReceivedRoute {
  readonly prefix: Prefix;
  readonly nextHop: Address;
  readonly linkLocalNextHop?: Address;
  /** An inner list is an AS_SET. */
  readonly asPath: readonly (number | readonly number[])[];
}

type Attributes = Omit<ReceivedRoute, 'prefix'>;

/** Attributes in JSON, which is their key too, and how many routes have them. */
interface Shared {
  readonly text: string;
  routes: number;
}

/** The NLRI's octets, without the bits after its length, which mean nothing (RFC 4271 §4.3). */
function keyOf(nlri: Buffer): string {
  const spare = -nlri.readUInt8(0) & 7;
  const last = nlri.length - 1;
  return String.fromCharCode(...nlri.subarray(0, last), (nlri.readUInt8(last) >> spare) << spare);
}

/** The Adj-RIB-In of one family. A route costs one short string and one map entry. */
export class ReceivedRoutes {
  private readonly routes = new Map<string, Shared>();
  private readonly shared = new Map<string, Shared>();

  constructor(private readonly family: IpFamily) {}

  get size(): number {
    return this.routes.size;
  }

  add(nlri: readonly Buffer[], nextHop: Omit<Attributes, 'asPath'>, path: AsPath): void {
    if (nlri.length === 0) return;
    const asPath = path.flatMap<Attributes['asPath'][number]>(({ type, asns }) =>
      type === 'set' ? [asns] : asns,
    );
    const text = JSON.stringify({ ...nextHop, asPath } satisfies Attributes);
    const attributes = this.shared.get(text) ?? { text, routes: 0 };
    this.shared.set(text, attributes);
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

  /** The oldest routes. */
  first(count: number): ReceivedRoute[] {
    const found: ReceivedRoute[] = [];
    for (const [key, { text }] of this.routes) {
      if (found.length === count) break;
      const prefix = prefixCodec.decode(new Reader(Buffer.from(key, 'latin1'), this.family));
      found.push({ prefix, ...(JSON.parse(text) as Attributes) });
    }
    return found;
  }

  private release(key: string): void {
    const attributes = this.routes.get(key);
    if (attributes && --attributes.routes === 0) this.shared.delete(attributes.text);
  }
}
