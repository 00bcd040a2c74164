import { execSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadConfig } from '../../../../src/config/parse.js';
import { checkKernel } from '../../../../src/tools/doctor/checks/kernel.js';
import { temporaryDirectory } from '../../../support/agent.js';

function configFile(dataplane: string, link = '{ interface: eth1 }'): string {
  const file = join(temporaryDirectory(), 'sr6.yaml');
  const lines = [
    'router: { asn: 1, id: 192.0.2.1 }',
    'locators: [{ prefix: fc00:0:1::/48 }]',
    `links: [${link}]`,
  ];
  writeFileSync(file, [...lines, `dataplane: ${dataplane}`].join('\n'));
  return file;
}

function faults(file: string, lacking: string[]) {
  const config = loadConfig(file);
  const mode = config.dataplane;
  const probes = Object.fromEntries(
    ['veth', 'groups', 'clsact', 'seg6', 'ebpf', 'md5'].map((name) => [
      name,
      lacking.includes(name) ? { state: 'fails', reason: 'refused' } : { state: 'works' },
    ]),
  );
  const uses = {
    ebpf: mode !== 'kernel' && !lacking.includes('ebpf'),
    kernel: mode !== 'ebpf' && !lacking.includes('seg6'),
  };
  return checkKernel({ config, file, mode, probes, uses } as never).filter(({ fix }) => fix);
}

test.each([
  ['auto', ['seg6'], []],
  ['auto', ['ebpf'], ['warning']],
  ['auto', ['seg6', 'ebpf'], ['problem']],
  ['ebpf', ['seg6'], []],
  ['ebpf', ['clsact'], ['problem']],
  ['kernel', ['ebpf', 'clsact'], []],
  ['kernel', ['groups'], ['problem']],
  ['auto', ['md5'], []],
])('dataplane %s on a kernel without %j gives %j', (dataplane, lacking, levels) => {
  expect(faults(configFile(dataplane), lacking).map(({ level }) => level)).toEqual(levels);
});

test('a password needs TCP-MD5', () => {
  const file = configFile('auto', '{ interface: eth1, password: secret }');
  expect(faults(file, ['md5'])).toMatchObject([{ level: 'problem', message: 'no TCP-MD5: refused' }]);
});

test.each([
  ['kernel', 'seg6'],
  ['ebpf', 'ebpf'],
])('the fix for dataplane %s without %s chooses the other back end', (dataplane, lacking) => {
  const file = configFile(dataplane);
  const [fault] = faults(file, [lacking]);
  expect(fault.level).toBe('problem');
  execSync(fault.fix!.join('\n'));
  expect(loadConfig(file).dataplane).toBe('auto');
  expect(faults(file, [lacking]).filter(({ level }) => level === 'problem')).toEqual([]);
});
