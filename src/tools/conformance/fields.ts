/** Splits packets into named fields, to say where two differ. Any bytes will do: a device may send nonsense. */
import { addressFromBytes } from '../../base/ip.js';
import { headerChain } from './frames.js';
import { IPV6_HEADER_SIZE, PROTOCOL, type Layer } from './packet.js';

export type Fields = Map<string, string>;

export interface Difference {
  readonly field: string;
  readonly expected: string;
  readonly actual: string;
}

/** Each field's width in bits, and its notation if that is not decimal. */
type Layout = Record<string, number | [number, 'hex' | 'address']>;

const IPV6: Layout = {
  version: 4,
  'traffic-class': [8, 'hex'],
  'flow-label': [20, 'hex'],
  'payload-length': 16,
  'next-header': 8,
  'hop-limit': 8,
  source: [128, 'address'],
  destination: [128, 'address'],
};
const IPV4: Layout = {
  version: 4,
  ihl: 4,
  tos: [8, 'hex'],
  'total-length': 16,
  identification: 16,
  fragment: [16, 'hex'],
  ttl: 8,
  protocol: 8,
  checksum: [16, 'hex'],
  source: [32, 'address'],
  destination: [32, 'address'],
};
const OPTIONS: Layout = { 'next-header': 8, 'hdr-ext-len': 8 };
const SRH: Layout = {
  ...OPTIONS,
  'routing-type': 8,
  'segments-left': 8,
  'last-entry': 8,
  flags: [8, 'hex'],
  tag: [16, 'hex'],
};
const UDP: Layout = { 'source-port': 16, 'destination-port': 16, length: 16, checksum: [16, 'hex'] };
const IPV4_HEADER_SIZE = 20;
const UDP_HEADER_SIZE = 8;

/** Returns the bytes that follow the header. */
function readHeader(fields: Fields, name: string, layout: Layout, bytes: Buffer): Buffer {
  let end = 0;
  for (const [field, format] of Object.entries(layout)) {
    const [width, notation] = typeof format === 'number' ? [format] : format;
    const covering = bytes.subarray(Math.floor(end / 8), Math.ceil((end + width) / 8));
    end += width;
    if (notation === 'address') {
      fields.set(`${name}.${field}`, addressFromBytes(covering));
    } else {
      const value = (covering.readUIntBE(0, covering.length) >>> (-end & 7)) % 2 ** width;
      fields.set(`${name}.${field}`, notation === 'hex' ? `0x${value.toString(16)}` : String(value));
    }
  }
  return bytes.subarray(end / 8);
}

function readRest(fields: Fields, name: string, bytes: Buffer): void {
  if (bytes.length > 0) fields.set(name, bytes.toString('hex'));
}

function readExtension(fields: Fields, scope: string, { protocol, bytes }: Layer): void {
  let name =
    scope +
    (protocol === PROTOCOL.routing
      ? 'srh'
      : protocol === PROTOCOL.hopByHop
        ? 'hop-by-hop'
        : 'destination-options');
  while (fields.has(`${name}.next-header`)) name += '-again';
  if (protocol !== PROTOCOL.routing) {
    readRest(fields, `${name}.options`, readHeader(fields, name, OPTIONS, bytes));
    return;
  }
  let rest = readHeader(fields, name, SRH, bytes);
  const lastEntry = Number(fields.get(`${name}.last-entry`));
  for (let index = 0; index <= lastEntry && rest.length >= 16; index++) {
    rest = readHeader(fields, name, { [`segment[${index}]`]: [128, 'address'] }, rest);
  }
  readRest(fields, `${name}.tlvs`, rest);
}

function readLayer(fields: Fields, scope: string, { protocol, bytes }: Layer): void {
  const descend = (next: number, rest: Buffer): void => {
    const isIp = next === PROTOCOL.ipv6 || next === PROTOCOL.ipv4;
    readLayer(fields, isIp ? `${scope}inner.` : scope, { protocol: next, bytes: rest });
  };
  if (protocol === PROTOCOL.ipv6 && bytes.length >= IPV6_HEADER_SIZE) {
    readHeader(fields, `${scope}ipv6`, IPV6, bytes);
    const { extensions, upper } = headerChain(bytes);
    for (const { protocol: kind, offset, size } of extensions) {
      readExtension(fields, scope, { protocol: kind, bytes: bytes.subarray(offset, offset + size) });
    }
    descend(upper.protocol, bytes.subarray(upper.offset));
  } else if (protocol === PROTOCOL.ipv4 && bytes.length >= IPV4_HEADER_SIZE) {
    descend(bytes.readUInt8(9), readHeader(fields, `${scope}ipv4`, IPV4, bytes));
  } else if (protocol === PROTOCOL.udp && bytes.length >= UDP_HEADER_SIZE) {
    readRest(fields, `${scope}udp.data`, readHeader(fields, `${scope}udp`, UDP, bytes));
  } else {
    readRest(fields, `${scope}payload`, bytes);
  }
}

/** Every byte is in some field. */
export function fieldsOf(packet: Layer): Fields {
  const fields: Fields = new Map();
  readLayer(fields, '', packet);
  return fields;
}

/** A header that only one of them has is one difference, not one for each field. */
export function differences(expected: Fields, actual: Fields): Difference[] {
  const headerOf = (field: string): string => field.replace(/\.[^.]*$/, '');
  const has = (fields: Fields, header: string): boolean =>
    [...fields.keys()].some((field) => headerOf(field) === header);
  const found = new Map<string, Difference>();
  for (const field of new Set([...expected.keys(), ...actual.keys()])) {
    if (expected.get(field) === actual.get(field)) continue;
    const header = headerOf(field);
    if (header !== field && has(expected, header) !== has(actual, header)) {
      const presence = (fields: Fields): string => (has(fields, header) ? 'present' : 'absent');
      found.set(header, { field: header, expected: presence(expected), actual: presence(actual) });
    } else {
      found.set(field, {
        field,
        expected: expected.get(field) ?? 'absent',
        actual: actual.get(field) ?? 'absent',
      });
    }
  }
  return [...found.values()];
}
