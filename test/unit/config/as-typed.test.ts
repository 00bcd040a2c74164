import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command } from 'commander';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { stringify } from 'yaml';
import { register } from '../../../src/cli/agent/check.js';
import { loadConfig, parseConfig } from '../../../src/config/parse.js';
import { readTextFile } from '../../../src/config/text-file.js';
import { loadSidFile, parseSidFile, parseSidFlag } from '../../../src/tools/conformance/sids.js';
import { planLab } from '../../../src/tools/lab/plan.js';

const ROUTER = 'router: { asn: 65001, id: 192.0.2.1 }\n';
const directory = mkdtempSync(join(tmpdir(), 'sr6-typed-'));
afterAll(() => rmSync(directory, { recursive: true }));

function saved(content: string | Buffer, name = 'a.yaml'): string {
  writeFileSync(join(directory, name), content);
  return join(directory, name);
}

function mistakes(action: () => unknown): string[] {
  try {
    action();
  } catch (error) {
    return error.message.split('\n').map((line) => line.replace(/^.*?a\.yaml:/, ''));
  }
  return [];
}

const config = (text: string) => parseConfig(ROUTER + text, 'a.yaml');
const utf16 = (text: string) => Buffer.from(text, 'utf16le');

describe.each([
  ['a byte-order mark', (text) => `\ufeff${text}`],
  ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
  ['CR', (text) => text.replaceAll('\n', '\r')],
  ['UTF-16LE', utf16],
  ['UTF-16BE', (text) => utf16(text).swap16()],
  ['UTF-16LE with a mark and CRLF', (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`)],
  ['UTF-16BE with a mark', (text) => utf16(`\ufeff${text}`).swap16()],
])('a file saved with %s', (_, save) => {
  test.each([
    ['configuration', loadConfig, 'router:\n  name: Zürich\n  asn: 1 # ours\n  id: 192.0.2.1\n'],
    ['lab', (path) => planLab(readTextFile(path), path), 'nodes:\n  a:\n  b:\nlinks:\n  - [a, b]\n'],
    ['SID file', loadSidFile, 'sids:\n  - sid: fc00:1::\n    behavior: End\n'],
  ])('is the same %s', (_, load, text) => {
    expect(load(saved(save(text)))).toEqual(load(saved(text)));
  });

  test('keeps its line numbers and its password file', () => {
    saved(save('s3cret\n'), 'key');
    const text = `${ROUTER}\nlinks: [{ interface: a, password-file: key }]\n`;
    expect(loadConfig(saved(save(text))).protections[0].password.reveal()).toBe('s3cret');
    expect(mistakes(() => loadConfig(saved(save(`${text}\nspf: 1`))))).toEqual([
      expect.stringMatching(/^5: spf/),
    ]);
  });
});

test.each([
  [Buffer.from(`${ROUTER}\r\n# Zürich\n`, 'latin1'), '3: this line is not valid UTF-8'],
  [Buffer.from(`${ROUTER}# ü`).subarray(0, -1), '2: this line is not valid UTF-8'],
  [utf16(`\ufeff${ROUTER}# \ud800\n`), '2: this line is not valid UTF-16LE'],
  [
    Buffer.concat([Buffer.from(ROUTER), utf16('spf:')]),
    '2: this line has a zero byte, as from mixed encodings',
  ],
  [Buffer.from('fffe000072000000', 'hex'), '1: the file is in UTF-32'],
])('a bad encoding is refused at its line (%#)', (bytes, mistake) => {
  expect(mistakes(() => loadConfig(saved(bytes)))).toEqual([`${mistake}; save the file as UTF-8`]);
});

test('other spellings of addresses, AS numbers, keywords and units give the same configuration', () => {
  const typed = `%YAML 1.1
---
router: { asn: 1.10, id: 192.0.2.1, status: No-Transit, source-address: 2001:0:0:0:0:0:0:1 }
dataplane: eBPF
locators: [{ prefix: FC00:0000:0001:0:0:0:0:0/48 }]
sessions: [{ neighbor: 2001:DB8::, asn: '1.1' }]
links:
  - { interface: a, asn: AS2.0, session: NONE, neighbor-id: 192.0.2.2, metric: "5", te: { bandwidth: 25 gbps } }
  - interface: b
    session: 2001:db8:0::
external-peers: [{ name: p, neighbor: 2001:DB8:0::9, asn: 65535.65534, member-asn: 1.100, sids: [Peer-Node] }]
sids:
  - sid: FC00:0:1:100:: # a comment
    behavior: end.x
    flavors: [PSP]
    interface: a
policies: [{ name: p, steer: [2001:DB8:9:0::/64], paths: [{ segments: [FC00:0:2::, fc00:0:3::] }] }]
timers: { hold: 3S }`;
  const clean = `
router: { asn: 65546, id: 192.0.2.1, status: no-transit, source-address: '2001::1' }
dataplane: ebpf
locators: [{ prefix: fc00:0:1::/48 }]
sessions: [{ neighbor: '2001:db8::', asn: 65537 }]
links:
  - { interface: a, asn: 131072, session: none, neighbor-id: 192.0.2.2, metric: 5, te: { bandwidth: 25Gbps } }
  - { interface: b, session: '2001:db8::' }
external-peers: [{ name: p, neighbor: 2001:db8::9, asn: 4294967294, member-asn: 65636, sids: [peer-node] }]
sids: [{ sid: 'fc00:0:1:100::', behavior: End.X, flavors: [psp], interface: a }]
policies: [{ name: p, steer: [2001:db8:9::/64], paths: [{ segments: ['fc00:0:2::', 'fc00:0:3::'] }] }]
timers: { hold: 3s }`;
  expect(parseConfig(typed, 'a.yaml')).toEqual(parseConfig(clean, 'a.yaml'));
});

test("a lab's own keys take them too, and asdot survives into the agent's file", () => {
  const lab = planLab(
    `nodes: { a: { router: { asn: 1.10 }, loopback: [2001:DB8:0::] } }
peers: { p: { asn: 2.20, networks: [2001:DB8:9:0::/64] } }
links: [{ between: [a, p], numbered: IPv4 }]`,
    'a.yaml',
  );
  expect(lab.routers[0].loopback).toEqual(['2001:db8::']);
  expect(lab.peers).toMatchObject([{ asn: 131092, networks: ['2001:db8:9::/64'] }]);
  expect(parseConfig(stringify(lab.routers[0].document), 'a.yaml').router.asn).toBe(65546);
});

test('so do the SIDs of a device under test', () => {
  const sid = { sid: 'fc00:1::', behavior: { name: 'End.X', flavors: ['psp'] } };
  expect(parseSidFile('sids: [{ sid: FC00:1:0::, behavior: END.X, flavors: [Psp] }]', 'a.yaml')).toEqual([
    sid,
  ]);
  expect(parseSidFlag('FC00:1::=end.x,PSP')).toEqual(sid);
});

test('quoted text and comments are left as they are', () => {
  const { protections } = config("links: [{ interface: a, password: '“a”\u00a0 fc00:: b' }] # “x”\u00a0");
  expect(protections[0].password.reveal()).toBe('“a”\u00a0 fc00:: b');
});

test.each([
  ['links: [{ interfce: a }]', '2: links[0].interfce: unknown key; did you mean "interface"?'],
  ['spf: { hold_down: 5s }', '2: spf.hold_down: unknown key; did you mean "hold-down"?'],
  ['externalPeers: []', '2: externalPeers: unknown key; did you mean "external-peers"?'],
  ['timers: { hodl: 3s }', '2: timers.hodl: unknown key; did you mean "hold"?'],
  ['interfaces: []', '2: interfaces: unknown key; did you mean "links"?'],
  ['links: [{ interface: a, remote-as: 2 }]', '2: links[0].remote-as: unknown key; did you mean "asn"?'],
  ['links: [eth1]', 'not "eth1"; did you mean "interface: eth1"?'],
  ['locators: [fc00:0:1::/48]', 'did you mean "prefix: fc00:0:1::/48"?'],
  ['monitoring: 9180', 'did you mean "listen: 9180"?'],
  ['links:\n  - interface: a\n   metric: 5', '4: Sequence item without - indicator; check the indentation'],
  ['spf: { zebra: 1 }', '2: spf.zebra: unknown key; the keys here are initial-delay'],
  ['links: [{ interface: a, delay: 1ms }]', '2: links[0].delay: unknown key here; it belongs under links.te'],
  ['cluster-id: 192.0.2.1', '2: cluster-id: unknown key here; it belongs under router'],
  ['timers:\n  dataplane: ebpf', '3: timers.dataplane: unknown key here; it belongs at the top level'],
  ['dataplane: kernal', 'not "kernal"; did you mean "kernel"?'],
  ['links: [{ interface: a, bfd: yes }]', 'not "yes"; did you mean "true"?'],
  ['colors: { green: 1 }\nalgorithms: [{ id: 128, exclude-colors: [gren] }]', 'did you mean "green"?'],
  ['links: []\n\nlinks: []', '4: links: is given twice, first on line 2; merge the two'],
  [
    'links:\n  - interface: a\n    interface: b',
    'first on line 3; remove one, or start a new entry with "-"',
  ],
  [
    'timers:\n  hold: 3s\n\tsettle: 1ms',
    '4: this line is indented with a tab, which YAML forbids; indent with spaces',
  ],
  ['links:\n\t- interface: a', '3: this line is indented with a tab'],
  ['timers:\n\u00a0\u00a0hold: 3s', '3: a no-break space (U+00A0) is not YAML; type a plain space'],
  ['dataplane:\u00a0ebpf\nspf:', '2: a no-break space'],
  ['links: [{ interface: a, password: “s3cret” }]', `2: a curly quote (U+201C) is not YAML; type ' or "`],
  ['dataplane: ebpf\u200b', '2: an invisible character (U+200B)'],
  ['```', '2: a Markdown fence is not YAML; delete this line'],
  ['links:\n  - interface:eth1', 'did you mean "interface: eth1"?'],
  ['untrusted:\n  – eth1', '3: a typographic dash (U+2013)'],
  ['links: [{ interface: a, asn: 1.65536 }]', 'expected an AS number'],
  ['links: [{ interface: a, asn: 0.23456 }]', '23456 is reserved'],
  ['links: [{ interface: a, metric: 1.000 }]', 'expected a whole number'],
  [
    'monitoring:\n  listen: [::1]:9180',
    "3: YAML reads an address in brackets as a list; write '[::1]:9180' in quotes",
  ],
  ...['0', '65536', '127.0.0.1', '"::1:9180"', '"[127.0.0.1]:1"', '224.0.0.1:1', 'localhost:1'].map(
    (listen) => [
      `monitoring: { listen: ${listen} }`,
      '2: monitoring.listen: expected a port, or an address and a port',
    ],
  ),
])('%j gets one mistake, with its line and advice', (text, mistake) => {
  expect(mistakes(() => config(text))).toEqual([expect.stringContaining(mistake)]);
});

test.each([
  ['links: [[leaf1, spien1]]', 'not "spien1"; did you mean "spine1"?'],
  ['hosts: { h: { behind: Leaf1 } }', 'did you mean "leaf1"?'],
  [
    'links: [{ between: [leaf1, spine1], metirc: 1 }]',
    '2: links[0].metirc: unknown key; did you mean "metric"?',
  ],
  [
    'links: [{ between: [leaf1, spine1], numberd: ipv4 }]',
    '2: links[0].numberd: unknown key; did you mean "numbered"?',
  ],
  ['links: [{ betwen: [leaf1, spine1] }]', '2: links[0].betwen: unknown key; did you mean "between"?'],
  ['links: [{ between: [leaf1, spine1], ends: { laef1: {} } }]', 'did you mean "leaf1"?'],
  ['timers: { hold: 3s }', '2: timers: unknown key here; it belongs under defaults'],
  [
    'defaults: { policies: [{ name: p, steer: [10.0.0.0/8], to: spine-1 }] }',
    '2: defaults.policies[0].to: nothing in the lab is named "spine-1"; did you mean "spine1"?',
  ],
])('the lab %j gets a suggestion', (text, mistake) => {
  expect(mistakes(() => planLab(`nodes: { leaf1: , spine1: }\n${text}`, 'a.yaml'))).toEqual([
    expect.stringContaining(mistake),
  ]);
});

test.each([
  ['9180', '127.0.0.1'],
  ['0.0.0.0:9180', '0.0.0.0'],
  ['"[2001:DB8:0::1]:9180"', '2001:db8::1'],
])('monitoring listens on %s', (listen, address) => {
  expect(config(`monitoring: { listen: ${listen} }`).monitoring).toEqual({ listen: { address, port: 9180 } });
});

test('router-id is taken for id, and not for cluster-id', () => {
  expect(mistakes(() => parseConfig('router: { asn: 1, router-id: 192.0.2.1 }', 'a.yaml'))).toEqual([
    '1: router.router-id: unknown key; did you mean "id"?',
  ]);
});

test('a lab file that is given as a configuration is called one', () => {
  expect(mistakes(() => parseConfig('nodes: { a: }', 'a.yaml'))).toEqual([
    expect.stringContaining('is a lab file'),
  ]);
});

describe('sr6 check', () => {
  async function check(...words: string[]) {
    const log = vi.spyOn(console, 'log').mockImplementation(() => undefined);
    const program = new Command();
    register(program);
    await program.parseAsync(['check', ...words], { from: 'user' });
    const result = { status: process.exitCode ?? 0, output: JSON.parse(log.mock.calls.join('')) };
    log.mockRestore();
    process.exitCode = undefined;
    return result;
  }

  test('--json gives the place and suggestion of each error', async () => {
    const file = saved(`${ROUTER}timers:\n  hodl: 3s`);
    const errors = [
      { line: 3, column: 3, key: 'timers.hodl', message: 'unknown key', suggestion: 'did you mean "hold"?' },
    ];
    expect(await check('-c', file, '--json')).toEqual({ status: 1, output: { file, valid: false, errors } });
  });

  test('--json covers a file that cannot be read', async () => {
    const { output } = await check('-c', join(directory, 'absent'), '--json');
    expect(output.errors).toMatchObject([{ line: null, message: expect.stringContaining('cannot read') }]);
  });

  test('--print shows defaults, and hides passwords', async () => {
    const file = saved('nodes: { a: , b: }\nlinks: [{ between: [a, b], password: s3cret }]');
    const { output } = await check('--lab', file, '--print');
    expect(output.a).toMatchObject({ timers: { hold: 9000 }, protections: [{ password: '(hidden)' }] });
  });
});
