import { familyOf, prefixContains, type Prefix } from '../../base/ip.js';
import type { EdgeConfig } from '../../config/config.js';
import type { BpfObject } from '../../linux/bpf/object.js';
import type { Interfaces } from '../../model/interface.js';
import { encodeCsidKey, u32 } from './layout.js';
import { MirroredMap } from './mirrored-map.js';

/** The untrusted interfaces, and the destinations that are closed to them. */
export class EdgeMaps {
  private readonly edges: MirroredMap<number>;
  private readonly blocks: MirroredMap<Prefix>;

  constructor(object: BpfObject) {
    this.edges = new MirroredMap(object.map('edges'), u32);
    this.blocks = new MirroredMap(object.map('sid_blocks'), encodeCsidKey);
  }

  get inUse(): boolean {
    return this.edges.size > 0;
  }

  /** Those named in `fastPath` do more than guard. */
  set(edge: EdgeConfig | undefined, interfaces: Interfaces, fastPath: readonly string[]): void {
    const blocks = edge?.blocks ?? [];
    // The host's own addresses stay open, as they do under the kernel's rules.
    const open = [...interfaces.values()]
      .flatMap(({ addresses }) => addresses.map(({ address }) => address))
      .filter((address) => familyOf(address) === 'ipv6')
      .filter((address) => blocks.some((block) => prefixContains(block, address)))
      .map((address) => `${address}/128`);
    for (const prefix of open) this.blocks.set(prefix, u32(0));
    for (const block of blocks) if (!open.includes(block)) this.blocks.set(block, u32(1));
    this.blocks.deleteAllBut(new Set([...open, ...blocks]));

    const indexes = new Set<number>();
    for (const link of (edge?.interfaces ?? []).flatMap((name) => interfaces.get(name) ?? [])) {
      // XDP on a bundle runs on its members, and sees their indexes.
      for (const { name, index } of [link, ...(link.members ?? [])]) {
        this.edges.set(index, u32(Number(fastPath.includes(name) || fastPath.includes(link.name))));
        indexes.add(index);
      }
    }
    this.edges.deleteAllBut(indexes);
  }
}
