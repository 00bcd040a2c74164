import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { loadConfig, parseConfig } from '../../../src/config/parse.js';
import { temporaryDirectory } from '../../support/agent.js';

const times = (count: number, item: string) => `[${Array(count).fill(item).join(', ')}]`;
const levels = (of: (below: string) => string) =>
  [
    'a0: &a0 { x: 1 }',
    ...Array.from({ length: 12 }, (_, at) => `a${at + 1}: &a${at + 1} ${of(`*a${at}`)}`),
  ].join('\n');

test('an endless file is refused at a size that the environment can set', () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(() => loadConfig('/dev/zero')).toThrow('cannot read /dev/zero: it is larger than 16 MiB');
  vi.stubEnv('SR6_MAX_CONFIG_MIB', '1');
  expect(() => loadConfig('/dev/zero')).toThrow('larger than 1 MiB, the limit that SR6_MAX_CONFIG_MIB sets');
  vi.stubEnv('SR6_MAX_CONFIG_MIB', 'plenty');
  expect(() => loadConfig('/dev/zero')).toThrow('must be a whole number from 1 to 256');
});

test('a pipe with no writer is refused in a reload, and as a password file', () => {
  const pipe = join(temporaryDirectory(), 'pipe');
  execFileSync('mkfifo', [pipe]);
  const refusal = `cannot read ${pipe}: it is not a regular file`;
  expect(() => loadConfig(pipe, { regularOnly: true })).toThrow(refusal);
  const links = [{ interface: 'eth1', 'password-file': pipe }];
  const text = JSON.stringify({ router: { asn: 65001, id: '10.0.0.1' }, links });
  expect(() => parseConfig(text, 'sr6.yaml')).toThrow(refusal);
});

test.each([
  ['aliases of aliases', levels((below) => times(10, below)), 'aliases expand to more than 1000000 values'],
  ['merges of merges', levels((below) => `{ <<: ${times(10, below)} }`), 'aliases expand to more than'],
  ['many aliases of a long list', `a: &a ${times(1000, '1')}\nb: ${times(1000, '*a')}`, ':2: aliases expand'],
  ['too many aliases', `a: &a 1\nb: ${times(10_001, '*a')}`, 'more than 10000 aliases'],
  ['anchors that contain themselves', 'links: &a [*a]', ':1: the anchor "a" contains itself'],
  ['deeply nested lists', `links: ${'['.repeat(100)}${']'.repeat(100)}`, 'nested more than 64 deep'],
])('%s are refused', (_, text, reason) => {
  expect(() => parseConfig(text, 'sr6.yaml')).toThrow(reason);
});

test('the default limits leave room for a million prefixes from each of several peers', () => {
  const { limits } = parseConfig('router: { asn: 65001, id: 10.0.0.1 }', 'sr6.yaml');
  expect(limits).toEqual({ nlri: 4_000_000, queuedNlri: 8_000_000, pause: 60_000 });
});
