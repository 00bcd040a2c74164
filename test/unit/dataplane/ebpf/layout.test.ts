/** Holds the agent's view of the eBPF maps to the C definitions, as the compiler laid them out. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { builtFile } from '../../../../src/base/installation.js';
import { addressToBytes } from '../../../../src/base/ip.js';
import { MAX_SEGMENT_LISTS } from '../../../../src/config/config.js';
import { PERSISTENT_CAPACITY } from '../../../../src/dataplane/ebpf/counters.js';
import * as layout from '../../../../src/dataplane/ebpf/layout.js';
import { encodeOffsets, FORWARDING_OBJECT } from '../../../../src/dataplane/ebpf/programs.js';
import { ADJACENCY_MARKS } from '../../../../src/dataplane/reconcile/firewall-routes.js';
import { MAX_EXITS } from '../../../../src/model/fib.js';
import { Btf } from '../../../support/btf.js';

/** BTF leaves out macros, and enums that no variable has as its type, so those are compiled into a second object. */
function compileConstants(): Btf {
  const enums = ['sid_step', 'content', 'filter', 'reverse_path', 'report_kind', 'macro'];
  const source = `#include "metadata.h"
    enum macro { encap_segments = MAX_ENCAP_SEGMENTS, mark_signature = ADJACENCY_MARK_SIGNATURE };
    ${enums.map((name) => `enum ${name} some_${name};`).join('\n')}`;
  const multiarch = execFileSync('cc', ['-print-multiarch'], { encoding: 'utf8' }).trim();
  const includes = [`-I/usr/include/${multiarch}`, `-I${builtFile('../ebpf/lib')}`];
  const directory = mkdtempSync(join(tmpdir(), 'sr6t-'));
  const output = join(directory, 'constants.o');
  try {
    execFileSync('clang', ['-O2', '-g', '-target', 'bpf', ...includes, '-x', 'c', '-c', '-o', output, '-'], {
      input: source,
    });
    return new Btf(output);
  } finally {
    rmSync(directory, { recursive: true });
  }
}

const object = new Btf(FORWARDING_OBJECT);
const constants = compileConstants();

/** Spells camelCase and kebab-case keys as C does. */
function inC(prefix: string, values: Record<string, number>) {
  const spell = (key: string) => key.replace(/-|(?=[A-Z])|(?<=shift)/g, '_').toUpperCase();
  return Object.fromEntries(Object.entries(values).map(([key, value]) => [prefix + spell(key), value]));
}

describe('constants', () => {
  test('drop reasons', () => {
    const reasons = Object.fromEntries(layout.DROP_REASONS.map((reason, index) => [reason, index + 1]));
    expect(object.enum('drop_reason')).toEqual({ NO_DROP: 0, ...inC('DROP_', reasons) });
  });

  test('enums', () => {
    const { ipv6, ipv4, ...content } = layout.CONTENT;
    expect(constants.enum('content')).toEqual(
      inC('CONTENT_', { ...content, steeredIpv6: ipv6, steeredIpv4: ipv4 }),
    );
    expect(constants.enum('sid_step')).toEqual(inC('STEP_', layout.STEP));
    expect(constants.enum('reverse_path')).toEqual(inC('REVERSE_PATH_', layout.REVERSE_PATH));
    expect(constants.enum('filter')).toMatchObject(inC('FILTER_', layout.FILTER));
  });

  test('macros', () => {
    expect(constants.enum('macro')).toEqual({
      encap_segments: layout.DEPTHS.encaps,
      mark_signature: ADJACENCY_MARKS.signature >>> 24,
    });
  });
});

describe('maps', () => {
  test.each([
    ['settings', '__u32', 'settings'],
    ['contents', '__u32', '__u32'],
    ['spans', '__u32', 'spans'],
    ['links', '__u32', 'link'],
    ['sids', 'in6_addr', 'sid'],
    ['csids', 'csid_key', 'sid'],
    ['edges', '__u32', '__u32'],
    ['sid_blocks', 'csid_key', '__u32'],
    ['sid_exits', '__u32', 'exit_set'],
    ['labels', '__u32', 'label'],
    ['adjacency_marks', 'adjacency', 'adjacency_mark'],
    ['marked_adjacencies', '__u32', 'adjacency'],
    ['steering', 'steering_key', '__u32'],
    ['policies', 'policy_key', 'policy'],
    ['sid_counters', '__u32', 'counter'],
    ['label_counters', '__u32', 'counter'],
    ['list_counters', '__u32', 'counter'],
    ['drop_counters', '__u32', 'counter'],
    ['reports', undefined, 'report'],
  ])('%s maps %s to %s', (name, key, value) => {
    expect(object.map(name)).toMatchObject({ key, value });
  });

  test('have the capacities that the agent assumes', () => {
    const capacityOf = (name: string) => object.map(name).capacity;
    expect(capacityOf('policies')).toBe(2 * layout.MAX_POLICIES);
    expect(capacityOf('list_counters')).toBe(layout.MAX_POLICIES * MAX_SEGMENT_LISTS);
    expect(capacityOf('adjacency_marks')).toBe(layout.MAX_MARKED_ADJACENCIES);
    expect(capacityOf('marked_adjacencies')).toBe(layout.MAX_MARKED_ADJACENCIES);
    expect(capacityOf('drop_counters')).toBeGreaterThan(layout.DROP_REASONS.length);
    const counters = ['sid', 'label', 'list', 'drop'].map((kind) => capacityOf(`${kind}_counters`));
    expect(counters.reduce((sum, each) => sum + each)).toBeLessThanOrEqual(PERSISTENT_CAPACITY);
  });
});

describe('structures that the agent writes', () => {
  const exit = { interfaceIndex: 7, memberIndex: 8, gateway: 'fe80::9', weight: 1 };
  const adjacency = { ifindex: 7, member: 8, family: 10, gateway: 'fe80::9' };
  const padded = <T>(items: T[], length: number, filler: T) =>
    Array.from({ length }, (_, index) => items[index] ?? filler);
  const exits = [exit, { ...exit, weight: 3 }];
  const exitSet = {
    bounds: padded([0x3fff_ffff], MAX_EXITS, 0xffff_ffff),
    exits: padded([adjacency, adjacency], MAX_EXITS, { ifindex: 0, member: 0, family: 0, gateway: '::' }),
  };
  const spanOf = (prefix: string) => {
    const span = new layout.Span();
    span.include(prefix);
    return span;
  };

  test.each([
    [
      'settings',
      layout.encodeSettings({ entryIndex: 1, returnIndex: 2, returnMac: '02:03:04:05:06:07' }),
      { entry_ifindex: 1, return_ifindex: 2, return_mac: '020304050607', padding: '0000' },
    ],
    [
      'spans',
      layout.encodeSpans(spanOf('fc00::/16'), spanOf('2001:db8::/32')),
      {
        sids: { bits: 'fc00000000000000', mask: 'ffff000000000000' },
        steered: { bits: '20010db800000000', mask: 'ffffffff00000000' },
      },
    ],
    [
      'link',
      layout.encodeLink('02:03:04:05:06:07', true, 'loose-unnumbered'),
      { mac: '020304050607', refuses_xdp: 1, reverse_path: 2 },
    ],
    ['adjacency', layout.encodeAdjacency(exit), adjacency],
    ['adjacency_mark', layout.encodeAdjacencyMark(1, 2), { mark: 1, number: 2 }],
    ['exit_set', layout.encodeExitSet(exits), exitSet],
    [
      'label',
      layout.encodeLabel({ slot: 1, ipv4Source: '192.0.2.1', ipv6Source: '2001:db8::1', exits }),
      { slot: 1, ipv4_source: '192.0.2.1', ipv6_source: '2001:db8::1', exits: exitSet },
    ],
    [
      'sid',
      layout.encodeSid({ steps: 1, slot: 2, ipv4Source: '192.0.2.1', adjacency: exit }),
      { steps: 1, slot: 2, ipv4_source: '192.0.2.1', adjacency },
    ],
    ['csid_key', layout.encodeCsidKey('fc00:0:1::/48'), { prefix_length: 48, address: 'fc00:0:1::' }],
    ['policy_key', layout.u64(layout.policyKey(1, 'ipv4')), { slot: 1, ip_version: 4 }],
    [
      'steering_key',
      layout.encodeSteeringKey('2001:db8::/48'),
      { prefix_length: 32 + 48, ip_version: 6, address: '2001:db8::' },
    ],
  ])('struct %s', (name, bytes, fields) => {
    expect(object.decode(name, bytes)).toEqual(fields);
  });

  test('struct policy, with the longest list', () => {
    const segments = Array.from({ length: layout.DEPTHS.encaps }, (_, index) => `fc00::${index + 1}`);
    const lists = [1, 3].map((weight) => ({ id: String(weight), segments, weight }));
    const encapsulation = { policy: 'p', steer: [], source: 'fc00::', reduced: false, lists };
    const length = 40 + 8 + 16 * segments.length;
    // The SRH ends with the first segment.
    const outer = expect.stringMatching(`^0{12}2b40fc.{${2 * length - 50}}fc0{29}1$`);
    expect(
      object.decode(
        'policy',
        layout.encodePolicy(encapsulation, 'ipv6', ({ id }) => Number(id)),
      ),
    ).toEqual({
      bounds: padded([0x3fff_ffff], MAX_SEGMENT_LISTS, 0xffff_ffff),
      lists: padded(
        [1, 3].map((slot) => ({ outer_length: length, slot, outer })),
        MAX_SEGMENT_LISTS,
        { outer_length: 0, slot: 0, outer: '00'.repeat(length) },
      ),
    });
  });

  test('struct kernel_offsets', () => {
    const offsets: Record<string, number> = {
      ...{ 'sk_buff.dev': 2, 'xdp_buff.rxq': 3, 'xdp_rxq_info.dev': 4, 'net_device.nd_net': 5 },
      ...{
        'net_device.nf_hooks_ingress': 6,
        'net.nf': 100,
        'netns_nf.hooks_ipv4': 7,
        'netns_nf.hooks_ipv6': 8,
      },
      ...{ 'nf_hook_entries.hooks': 9, 'nf_hook_ops.priv': 10, 'nf_hook_ops.priority': 11 },
    };
    const bytes = encodeOffsets((structure, member) => offsets[`${structure}.${member}`])!;
    expect(object.decode('kernel_offsets', bytes)).toEqual({
      ...{
        are_known: 1,
        skb_device: 2,
        xdp_queue: 3,
        queue_device: 4,
        device_net: 5,
        device_ingress_hooks: 6,
      },
      ...{ net_ipv4_hooks: 107, net_ipv6_hooks: 108, entries_hooks: 9, hook_data: 10, hook_priority: 11 },
    });
  });
});

describe('structures that the agent reads', () => {
  function encode(structure: string, fields: Record<string, Buffer>) {
    const bytes = Buffer.alloc(object.sizeOf(structure));
    const offsets = object.offsets(structure);
    expect(Object.keys(offsets).sort()).toEqual(Object.keys(fields).sort());
    for (const [name, value] of Object.entries(fields)) value.copy(bytes, offsets[name]);
    return bytes;
  }

  test('struct counter, on two processors', () => {
    const counter = encode('counter', { packets: layout.u64(1n), bytes: layout.u64(2n ** 40n) });
    expect(layout.decodeCounter(Buffer.concat([counter, counter]))).toEqual({ packets: 2, bytes: 2 ** 41 });
  });

  test('struct report', () => {
    const { REPORT_NEIGHBOR, REPORT_PATH_MTU, ...others } = constants.enum('report_kind');
    const report = (kind: number, value: number, family: number, address: string) =>
      layout.decodeReport(
        encode('report', {
          kind: layout.u32(kind),
          value: layout.u32(value),
          family: layout.u32(family),
          address: addressToBytes(address),
        }),
      );
    expect(others).toEqual({});
    expect(report(REPORT_NEIGHBOR, 7, 10, 'fe80::9')).toEqual({
      kind: 'neighbor',
      interfaceIndex: 7,
      address: 'fe80::9',
    });
    expect(report(REPORT_PATH_MTU, 1400, 2, '192.0.2.1')).toEqual({
      kind: 'path-mtu',
      mtu: 1400,
      address: '192.0.2.1',
    });
  });
});
