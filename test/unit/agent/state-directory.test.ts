import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { stateDirectory } from '../../../src/agent/state-directory.js';
import { temporaryDirectory } from '../../support/agent.js';
import { RecordingLog } from '../../support/recording-log.js';

test('values outlive the process, in a directory that is made when first needed', () => {
  const directory = join(temporaryDirectory(), 'lib/sr6');
  const log = new RecordingLog();
  const first = stateDirectory(directory, log);
  expect(first.bootCount.load()).toBeUndefined();
  first.bootCount.save(7);
  first.allocations.save({ end: 'fc00:0:1:1::' });

  const second = stateDirectory(directory, log);
  expect([second.bootCount.load(), second.allocations.load()]).toEqual([7, { end: 'fc00:0:1:1::' }]);
  expect(readdirSync(directory)).toEqual(['boot-count.json', 'sids.json']);
  expect(log.lines).toEqual([]);
});

test.each([
  ['bootCount', 'boot-count.json', '{"version":1,"val', /JSON/],
  ['bootCount', 'boot-count.json', '{"version":2,"value":1}', /version is 2/],
  ['bootCount', 'boot-count.json', '{"version":1,"value":-1}', />=0/],
  ['allocations', 'sids.json', 'null', /expected object/],
  ['allocations', 'sids.json', '{"version":1,"value":{"end":"fc00::zz"}}', /not an address/],
])('%s in a %s that holds %s is logged and kept aside', (name, file, text, reason) => {
  const directory = temporaryDirectory();
  const log = new RecordingLog();
  writeFileSync(join(directory, file), text);
  expect(stateDirectory(directory, log)[name].load()).toBeUndefined();
  expect(log.lines).toMatchObject([
    { fields: { path: join(directory, file), reason: expect.stringMatching(reason) } },
  ]);
  expect(readFileSync(join(directory, `${file}.unreadable-1`), 'utf8')).toBe(text);
});

test('a directory that cannot be written is logged, not thrown', () => {
  const blocked = join(temporaryDirectory(), 'file');
  writeFileSync(blocked, '');
  const log = new RecordingLog();
  stateDirectory(join(blocked, 'state'), log).bootCount.save(1);
  expect(log.lines).toMatchObject([
    { level: 'error', fields: { reason: expect.stringContaining('ENOTDIR') } },
  ]);
});

test('settings of another boot or namespace are not given back', () => {
  const directory = temporaryDirectory();
  const { settings } = stateDirectory(directory, new RecordingLog());
  const groups = { forwarding: [['net/ipv6/conf/all/forwarding', '0'] as const] };
  settings.save(groups);
  expect(settings.load()).toEqual(groups);
  const value = { host: 'another', groups };
  writeFileSync(join(directory, 'settings.json'), JSON.stringify({ version: 1, value }));
  expect(settings.load()).toBeUndefined();
});
