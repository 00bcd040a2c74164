import { spawnSync } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { guestPool } from './scripts/vm/pool.js';

/** Debian's kernels, oldest first. */
const GUEST_KERNELS = ['6.1', '6.12'];

function whyFails(command, ...args) {
  const { status, stderr, error } = spawnSync(command, args, { encoding: 'utf8' });
  return status === 0 ? undefined : (error?.message ?? stderr.trim());
}

/** Root in a container often cannot make namespaces, so the only sure test is to try. */
function whyNoNamespaces() {
  if (process.getuid() !== 0) return 'they need root';
  const reason = whyFails('unshare', '--net', '--mount', 'true');
  return reason && `namespaces cannot be made here (${reason})`;
}

function hostHasSeg6AndBonding() {
  const probe = `ip link add bond type bond && ip link set bond up &&
    ip -6 route add fc00::1 encap seg6local action End dev bond && ip -6 route show fc00::1 | grep -q seg6local`;
  return !whyFails('unshare', '--net', 'sh', '-c', probe);
}

function whyNoGuests() {
  const tools = 'qemu-system-x86_64 busybox cpio kmod apt-get';
  if (process.arch !== 'x64') return 'a guest runs the programs of its host, which is not x86-64';
  const check = `for tool in ${tools}; do command -v $tool || { echo "$tool is missing" >&2; exit 1; }; done`;
  const reason = whyFails('sh', '-c', check);
  return reason && `no guest can be started (${reason})`;
}

function skip(directory, reason, untested) {
  if (process.env.CI) throw new Error(`CI is set, and the tests in ${directory} cannot run: ${reason}`);
  const rule = '!'.repeat(100);
  const warning = `SKIPPED every test in ${directory}: ${reason}.\nNothing has tested ${untested}.`;
  process.once('exit', () => console.error(`\n${rule}\n${warning}\n${rule}\n`));
  return [];
}

const filesOf = (directory) => [`test/${directory}/**/*.test.ts`];

function namespaceProjects() {
  const obstacle = whyNoNamespaces();
  if (obstacle) return skip('test/namespace', obstacle, 'real sockets, netlink, eBPF or packets');
  return [{ name: 'namespace', include: filesOf('namespace'), testTimeout: 120_000, hookTimeout: 120_000 }];
}

function guestVersions() {
  if (process.env.SR6_KERNELS) return process.env.SR6_KERNELS.split(',');
  if (process.env.CI) return GUEST_KERNELS;
  return hostHasSeg6AndBonding() ? [] : GUEST_KERNELS.slice(-1);
}

function kernelProjects() {
  const common = { include: filesOf('kernel'), testTimeout: 300_000, hookTimeout: 300_000 };
  const versions = guestVersions();
  if (versions.length === 0) return [{ ...common, name: 'kernel' }];

  const obstacle = whyNoGuests();
  if (obstacle) return skip('test/kernel', obstacle, "seg6, bonding or Debian's verifiers");
  return versions.map((version) => ({
    ...common,
    name: versions.length === 1 ? 'kernel' : `kernel-${version}`,
    exclude: version === versions.at(-1) ? [] : ['**/*.newest.test.ts'],
    env: { SR6_OLDER_KERNEL: version === versions.at(-1) ? '' : version },
    pool: guestPool(version),
    // One guest runs file after file, since a boot takes longer than most of them.
    isolate: false,
  }));
}

export default defineConfig({
  test: {
    // Most namespace tests spend their time waiting, so there is a worker more than there are cores.
    maxWorkers: availableParallelism() + 1,
    projects: [
      // These leave nothing behind, and sharing a process halves their time.
      { name: 'unit', include: filesOf('unit'), testTimeout: 60_000, isolate: false },
      { name: 'simulation', include: filesOf('simulation'), testTimeout: 300_000, isolate: false },
      ...namespaceProjects(),
      ...kernelProjects(),
    ].map((test) => ({ test })),
  },
});
