import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, expect, test } from 'vitest';
import { builtFile } from '../../../src/base/installation.js';

const SR6 = builtFile('bin/sr6.js');
const cwd = mkdtempSync(join(tmpdir(), 'sr6-cli-'));
afterAll(() => rmSync(cwd, { recursive: true }));

function sr6(...words: string[]) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [SR6, ...words], { cwd, encoding: 'utf8' });
  return { status, stdout, stderr };
}

test('check passes a valid file', () => {
  writeFileSync(join(cwd, 'good.yaml'), 'router: { asn: 1, id: 192.0.2.1 }');
  expect(sr6('check', '-c', 'good.yaml')).toEqual({ status: 0, stdout: 'good.yaml is valid\n', stderr: '' });
});

test('check gives one line for each mistake, and no stack', () => {
  writeFileSync(join(cwd, 'bad.yaml'), 'router:\n  asn: 0\n  id: x');
  expect(sr6('check', '-c', 'bad.yaml')).toEqual({
    status: 1,
    stdout: '',
    stderr: expect.stringMatching(/^sr6: bad.yaml:2: router.asn: .*\nsr6: bad.yaml:3: router.id: .*\n$/),
  });
});

test('doctor reports a file with mistakes as a problem, also in JSON', () => {
  writeFileSync(join(cwd, 'slip.yaml'), 'router: { asn: 1, id: 192.0.2.1 }\nlink: []');
  const { status, stdout } = sr6('doctor', '-c', 'slip.yaml', '--json');
  expect(status).toBe(1);
  expect(JSON.parse(stdout)).toMatchObject({
    problems: 1,
    findings: [
      {
        check: 'configuration',
        message: 'slip.yaml:2: link: unknown key; did you mean "links"?',
        fix: ['"${EDITOR:-vi}" +2 slip.yaml'],
      },
    ],
  });
});

test('a file that cannot be read is named, with the reason', () => {
  expect(sr6('check', '-c', 'absent')).toMatchObject({
    status: 1,
    stderr: 'sr6: cannot read absent: no such file or directory\n',
  });
});

test.each([[['chek']], [['check']], [['lab', 'link', 'a', 'b', 'sideways']]])(
  'the wrong usage %j exits with 2',
  (words) => {
    expect(sr6(...words)).toMatchObject({ status: 2, stdout: '', stderr: expect.stringContaining('--help') });
  },
);

test('help is no failure', () => {
  expect(sr6('--help')).toMatchObject({ status: 0, stdout: expect.stringContaining('Usage: sr6') });
});

test('a reader that has gone ends the command quietly', async () => {
  const child = spawn(process.execPath, [SR6, '--help']);
  child.stdout.destroy();
  const [stderr, [status]] = await Promise.all([text(child.stderr), once(child, 'exit')]);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
});
