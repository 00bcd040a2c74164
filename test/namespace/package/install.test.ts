import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { squareWithController } from '../../support/fabric-bytes.js';
import { TestLab } from '../../support/lab.js';
import { Namespace } from '../../support/namespace.js';
import { attempt, cachedClang, CHECKOUT, emptyProject, freshClone, run } from './installer.js';

vi.setConfig({ testTimeout: 300_000, hookTimeout: 300_000 });

let scratch: string, clone: string, project: string, installed: string;

beforeAll(async () => {
  scratch = realpathSync(mkdtempSync(join(tmpdir(), 'sr6t-')));
  clone = freshClone(join(scratch, 'clone'));
  // Fetching the build tools is left to the installs from git, of which the global one does it as `npm pack` would.
  symlinkSync(join(CHECKOUT, 'node_modules'), join(clone, 'node_modules'));
  const [{ filename }] = JSON.parse(
    await run(clone, ['npm', 'pack', '--json', '--pack-destination', scratch]),
  );
  project = emptyProject(join(scratch, 'project'));
  await run(project, ['npm', 'install', '--ignore-scripts', join(scratch, filename)]);
  installed = join(project, 'node_modules/sr6');
});
afterAll(() => rmSync(scratch, { recursive: true }));

/** Brings a lab up with that command, and sees a host's packets cross it inside a policy's SRv6 header. */
async function expectForwarding(sr6: string) {
  const lab = new TestLab();
  const policy = { name: 'across', steer: ['2001:db8:100:2::/64'], to: 'b', paths: [{ segments: ['b'] }] };
  const file = lab.topologyFile({
    nodes: { a: { dataplane: 'ebpf', policies: [policy] }, b: { dataplane: 'ebpf' } },
    links: [['a', 'b']],
    hosts: { client: { behind: 'a' }, server: { behind: 'b' } },
  });
  await run(scratch, [sr6, 'lab', 'up', file, '--timeout', '100'], { SR6_LAB: lab.name });
  const agents = (await run(scratch, ['ip', 'netns', 'pids', lab.namespace('a')])).trim().split('\n');
  expect(agents.map((pid) => readFileSync(`/proc/${pid}/cmdline`, 'utf8')).join()).toContain(
    realpathSync(sr6),
  );

  const capture = await lab.capture('b', 'to-a', 'ip6');
  await lab.ping('client', '2001:db8:100:2::2');
  await expect
    .poll(() => capture.output, { timeout: 45_000 })
    .toMatch(/ > fc00:[\w:]+: .*IP6 .*echo request/);
}

describe('from npm pack, installed without scripts', () => {
  const sr6 = () => join(project, 'node_modules/.bin/sr6');

  test('a lab forwards through a policy', () => expectForwarding(sr6()));

  test('it holds what is needed, and no litter or path of the machine that packed it', () => {
    const files = readdirSync(installed, { recursive: true, encoding: 'utf8' }).filter(
      (name) => !name.startsWith('node_modules') && statSync(join(installed, name)).isFile(),
    );
    expect(files).toEqual(
      expect.arrayContaining([
        ...readdirSync(join(clone, 'dist/ebpf')).map((name) => `dist/ebpf/${name}`),
        ...readdirSync(join(CHECKOUT, 'src/tools/ui/page'))
          .filter((name) => name !== 'tsconfig.json')
          .map((name) => `dist/ui/page/${name.replace(/\.ts$/, '.js')}`),
        ...['dist/bin/bfd-worker.js', 'dist/bin/THIRD-PARTY-NOTICES', 'LICENSE', 'packaging/sr6.service'],
        ...['schema/sr6.schema.json', 'schema/sr6-lab.schema.json', 'examples/demo.yaml'],
      ]),
    );
    expect(
      files.filter((name) => /^(src|test|scripts)\/|bench|(^|\/)\.|\.(map|new|tgz)$/.test(name)),
    ).toEqual([]);
    const betrays = (name: string) =>
      [scratch, `${CHECKOUT}/node_modules`].some((path) =>
        readFileSync(join(installed, name)).includes(path),
      );
    expect(files.filter(betrays)).toEqual([]);
  });

  test("the map's graph library comes with its licence, and without its package", () => {
    expect(readFileSync(join(installed, 'dist/ui/page/cytoscape.js'), 'utf8').slice(0, 200)).toMatch(
      /Copyright .* Cytoscape Consortium.*Permission is hereby granted/s,
    );
    expect(existsSync(join(project, 'node_modules/cytoscape'))).toBe(false);
  });

  test('the examples in docs/library.md pass a strict tsc, and print what the page says', async () => {
    const page = readFileSync(join(CHECKOUT, 'docs/library.md'), 'utf8');
    const examples = [...page.matchAll(/^```ts\n(.*?)^```\n\n```text\n(.*?)^```/gms)];
    expect(examples).toHaveLength(page.split('```ts\n').length - 1);
    examples.forEach(([, code], index) => writeFileSync(join(project, `example${index}.ts`), code));
    writeFileSync(
      join(project, 'mistakes.ts'),
      `import { tlv } from 'sr6/codec';
      import { Fabric } from 'sr6/paths';
      // @ts-expect-error
      tlv('nodeName', 7);
      // @ts-expect-error
      new Fabric().path({ from: 'a', to: 'b' }).segments;`,
    );
    const compilerOptions = {
      strict: true,
      module: 'nodenext',
      lib: ['es2022'],
      types: [],
      skipDefaultLibCheck: true,
    };
    writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
    await run(project, [join(CHECKOUT, 'node_modules/.bin/tsc')]);

    const session = Buffer.concat(squareWithController('bgp-ls').heard());
    for (const [index, [, code, output]] of examples.entries()) {
      const input = code.includes('stdin') ? session : undefined;
      expect(await run(project, ['node', '--no-addons', `example${index}.js`], {}, input)).toBe(output);
    }
  });

  const diagnose = async (...wrapper: string[]) => {
    const command = ['ip', 'netns', 'exec', new Namespace().name, ...wrapper, sr6(), 'doctor', '--json'];
    const { findings } = JSON.parse((await attempt(project, command)).stdout);
    return findings.find(({ check }) => check === 'installation');
  };

  test("for a library of another architecture, doctor's fix builds one that loads", async () => {
    const library = join(installed, 'dist/native/libsr6.so');
    const EM_S390 = 22;
    writeFileSync(library, readFileSync(library).fill(EM_S390, 18, 19));
    const { message, fix } = await diagnose();
    expect(message).toBe(`${library} was not built for this architecture, ${process.arch}`);
    await run(scratch, ['sh', '-ec', fix.join('\n')]);
    expect(await diagnose()).toMatchObject({ level: 'ok' });
  });

  test('without libbpf, doctor names its package', async () => {
    const library = join(installed, 'dist/native/libsr6.so');
    const original = readFileSync(library, 'latin1');
    writeFileSync(library, original.replace('libbpf.so.1', 'libbpf.so.9'), 'latin1');
    const finding = await diagnose().finally(() => writeFileSync(library, original, 'latin1'));
    expect(finding).toMatchObject({ level: 'problem', fix: [expect.stringMatching(/ install libbpf1?$/)] });
  });
});

describe('from a git URL', () => {
  const install = (directory: string, ...flags: string[]) =>
    run(
      directory,
      ['npm', 'install', ...flags, `git+file://${clone}`],
      cachedClang(scratch, `${clone}/dist/ebpf`),
    );

  // It costs as much as the global install, which takes the same steps and more.
  test.runIf(process.env.SR6_ALL_INSTALLS)(
    'installed in a project, a lab forwards through a policy',
    async () => {
      const directory = emptyProject(join(scratch, 'from-git'));
      await install(directory);
      await expectForwarding(join(directory, 'node_modules/.bin/sr6'));
    },
  );

  test('installed with -g under a prefix, a lab forwards through a policy', async () => {
    const prefix = join(scratch, 'prefix');
    await install(scratch, '--global', '--prefix', prefix);
    await expectForwarding(join(prefix, 'bin/sr6'));
  });
});

describe('a build that lacks a tool names its package', () => {
  test.each([
    ['clang', { CLANG: 'absent' }],
    ['gcc', { CC: 'absent' }],
    ['libbpf-dev', { CFLAGS: '-nostdinc' }],
  ])('%s', async (name, env) => {
    const { status, stderr } = await attempt(clone, ['scripts/package/prepare.sh'], env);
    expect([status, stderr]).toEqual([2, expect.stringContaining(`install the package ${name}`)]);
  });

  test('make', async () => {
    const PATH = join(scratch, 'bare');
    mkdirSync(PATH);
    symlinkSync(['/usr/bin/dirname', '/bin/dirname'].find(existsSync)!, join(PATH, 'dirname'));
    expect(await attempt(clone, ['scripts/package/prepare.sh'], { PATH })).toMatchObject({
      status: 1,
      stderr: 'sr6: building needs make: install the package make\n',
    });
  });
});
