/** Reads the types of a compiled eBPF object, and decodes bytes as its programs would. */
import { execFileSync } from 'node:child_process';
import { addressFromBytes } from '../../src/base/ip.js';

interface BtfType {
  readonly id: number;
  readonly kind: string;
  readonly name: string;
  readonly size: number;
  readonly type_id: number;
  readonly nr_elems: number;
  readonly members: readonly { name: string; type_id: number; bits_offset: number }[];
  readonly values: readonly { name: string; val: number }[];
}

export class Btf {
  private readonly types: BtfType[];

  constructor(object: string) {
    const env = { PATH: `${process.env.PATH}:/usr/sbin` };
    const json = execFileSync('bpftool', ['-j', 'btf', 'dump', 'file', object], { env, encoding: 'utf8' });
    this.types = JSON.parse(json).types;
  }

  enum(name: string): Record<string, number> {
    return Object.fromEntries(this.named('ENUM', name).values.map((value) => [value.name, value.val]));
  }

  /** The names of the map's key and value types, and its capacity. */
  map(name: string) {
    const { members } = this.byId(this.named('VAR', name).type_id);
    // libbpf's macros give each property as a pointer, and a number as the length of an array.
    const property = (wanted: string) => {
      const member = members.find((each) => each.name === wanted);
      return member && this.byId(this.byId(member.type_id).type_id);
    };
    return {
      key: property('key')?.name,
      value: property('value')!.name,
      capacity: property('max_entries')!.nr_elems,
    };
  }

  /** The offset of each member, in bytes. */
  offsets(structure: string): Record<string, number> {
    const { members } = this.named('STRUCT', structure);
    return Object.fromEntries(members.map(({ name, bits_offset }) => [name, bits_offset / 8]));
  }

  sizeOf(structure: string): number {
    return this.named('STRUCT', structure).size;
  }

  /** Throws unless the bytes have the structure's size. Addresses come as text, and arrays of bytes in hex. */
  decode(structure: string, bytes: Buffer) {
    const type = this.named('STRUCT', structure);
    if (bytes.length !== type.size)
      throw new Error(`struct ${structure} has ${type.size} bytes, not ${bytes.length}`);
    return this.read(type, bytes) as Record<string, unknown>;
  }

  private read(type: BtfType, bytes: Buffer): unknown {
    const own = bytes.subarray(0, this.size(type));
    if (type.name === 'in6_addr' || type.name === '__be32') return addressFromBytes(own);
    if (type.name === '__be64') return own.toString('hex');
    if (type.kind === 'INT') return own.readUIntLE(0, Math.min(own.length, 6));
    if (type.kind === 'STRUCT')
      return Object.fromEntries(
        type.members.map(({ name, type_id, bits_offset }) => [
          name,
          this.read(this.byId(type_id), own.subarray(bits_offset / 8)),
        ]),
      );
    const inner = this.byId(type.type_id);
    if (type.kind !== 'ARRAY') return this.read(inner, own);
    if (this.size(inner) === 1) return own.toString('hex');
    return Array.from({ length: type.nr_elems }, (_, index) =>
      this.read(inner, own.subarray(index * this.size(inner))),
    );
  }

  private size(type: BtfType): number {
    return type.size ?? (type.nr_elems ?? 1) * this.size(this.byId(type.type_id));
  }

  private byId(id: number): BtfType {
    return this.types[id - 1];
  }

  private named(kind: string, name: string): BtfType {
    const type = this.types.find((each) => each.kind === kind && each.name === name);
    if (!type) throw new Error(`the object has no ${kind} ${name}`);
    return type;
  }
}
