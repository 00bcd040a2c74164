import { spawnSync } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

const projects = [
  { name: 'unit', testTimeout: 60_000 },
  { name: 'simulation', testTimeout: 300_000 },
  { name: 'namespace', testTimeout: 120_000, hookTimeout: 120_000 },
];

/** Root in a container often cannot make namespaces, so the only sure test is to try. */
function whyNoNamespaces() {
  if (process.getuid() !== 0) return 'they need root';
  const { status, stderr, error } = spawnSync('unshare', ['--net', '--mount', 'true'], { encoding: 'utf8' });
  return status === 0 ? undefined : `namespaces cannot be made here (${error?.message ?? stderr.trim()})`;
}

function announceSkip(reason) {
  const rule = '!'.repeat(100);
  console.error(`\n${rule}\nSKIPPED every test in test/namespace: ${reason}.`);
  console.error(
    `Nothing has tested real sockets, netlink, eBPF or packets. Run "npm test" as root.\n${rule}\n`,
  );
}

const obstacle = whyNoNamespaces();
if (obstacle && process.env.CI) throw new Error(`CI is set, and the namespace tests cannot run: ${obstacle}`);
if (obstacle) process.once('exit', () => announceSkip(obstacle));

export default defineConfig({
  test: {
    // Most namespace tests spend their time waiting, so no core is kept back.
    maxWorkers: availableParallelism(),
    projects: projects
      .filter(({ name }) => name !== 'namespace' || !obstacle)
      .map((project) => ({ test: { ...project, include: [`test/${project.name}/**/*.test.ts`] } })),
  },
});
